"""Extraction: what sibling gates have in common is taken out. a.b + a.c becomes a.(b + c), and its dual."""

from collections import Counter

from ftbatch.model.structure import OR
from ftbatch.reduction.graph import Graph


def extract(graph: Graph) -> int:
    applied = 0
    waiting = list(graph.gates)
    while waiting:
        remainders = _extract_under(graph, waiting.pop())
        applied += len(remainders)
        waiting += remainders
    if applied:
        graph.sort()
    return applied


def _extract_under(graph: Graph, node: int) -> list[int]:
    """Extract among the inputs of one primary gate, commonest input first. Returns the gates of remainders."""
    primary = graph.gates[node]
    if primary.op > OR:
        return []
    dual = primary.op ^ 1
    gates = [literal for literal in primary.inputs if literal >> 1 in graph.gates]
    secondaries = {each: found for each in gates if (found := graph.operands(each, dual))} if len(gates) > 1 else {}
    if len(secondaries) < 2:
        return []
    if len(set().union(*secondaries.values())) == sum(map(len, secondaries.values())):
        return []
    holders: dict[int, list[int]] = {}
    for literal, operands in secondaries.items():
        for operand in operands:
            holders.setdefault(operand, []).append(literal)

    replaced: dict[int, int] = {}
    remainders = []
    for candidates in sorted(holders.values(), key=len, reverse=True):
        group = [literal for literal in candidates if literal not in replaced]
        if len(group) < 2:
            continue
        for literal in group:
            graph.take_apart(literal)
        counts = Counter(operand for literal in group for operand in secondaries[literal])
        common = [operand for operand, count in counts.items() if count == len(group)]
        rests = [[each for each in secondaries[literal] if counts[each] < len(group)] for literal in group]
        remainder = _gate(graph, primary.op, [_gate(graph, dual, rest, node) for rest in rests], node)
        replaced.update(dict.fromkeys(group, _gate(graph, dual, [*common, remainder], node)))
        remainders.append(remainder >> 1)
    if replaced:
        primary.inputs = list(dict.fromkeys(replaced.get(each, each) for each in primary.inputs))
    return remainders


def _gate(graph: Graph, op: int, inputs: list[int], source: int) -> int:
    literal = graph.add(graph.gates, op, inputs, source)
    graph.uses[literal >> 1] = 1
    return literal
