"""One tree, stage by stage."""

from collections import Counter

from ftbatch.analysis.options import CUT_SETS
from ftbatch.analysis.what_if import SolvedTree
from ftbatch.errors import LimitError
from ftbatch.model.structure import AND, structure_of
from ftbatch.report.text import as_table, plural, terminal_safe


def explanation(solved: SolvedTree, most: int) -> str:
    """`most` limits the lists of events and sets."""
    tree, options, decomposition = solved.tree, solved.options, solved.solution.decomposition
    names = decomposition.names(structure_of(tree)[1])
    measures = solved.measures(solved.data({}), options)
    kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(gate.kind for gate in tree.gates.values()).items())
    rules = ", ".join(f"{rule} {count}" for rule, count in decomposition.applications.items()) or "none"
    stages = [
        ["As written", f"{plural(len(tree.gates), 'gate')} ({kinds}), {plural(decomposition.events, 'basic event')}"],
        ["Rules applied", rules],
        ["Reduced", f"{plural(decomposition.reduced_gates, 'gate')}, {plural(decomposition.reduced_events, 'event')}"],
        ["Built", f"{plural(len(decomposition.modules), 'module')}, {plural(solved.solution.nodes, 'node')}"],
        ["Probability", repr(measures.probability)],
    ]
    if tree.groups:
        stages.insert(1, ["Groups", "; ".join(f"{group.name}: {' '.join(group.events)}" for group in tree.groups)])
    factors = [
        [
            name,
            (" and " if factor.op == AND else " or ").join(
                "~" * (each & 1) + names[each >> 1] for each in factor.inputs
            ),
        ]
        for name, factor in zip(names[decomposition.events :], decomposition.factors, strict=False)
    ]
    heads = names[-len(decomposition.modules) :]
    modules = [
        [
            head,
            probability,
            built.diagram.nodes,
            built.ite_calls,
            built.ordering,
            [names[module.variables[each]] for each in built.order],
        ]
        for head, module, built, probability in zip(
            heads, decomposition.modules, solved.solution.builds, measures.modules, strict=True
        )
    ]
    events = [
        [name, each.probability, each.birnbaum, each.criticality]
        for name, each in zip(names, measures.importance, strict=False)
    ]
    events.sort(key=lambda row: -abs(row[3] or 0.0))  # type: ignore[arg-type]
    sections = [
        terminal_safe(f"Tree {tree.tree_id}, with the top {tree.top}") + "\n" + as_table(["stage", "result"], stages),
        "Complex events\n" + (as_table(["event", "definition"], factors) if factors else "none"),
        "Modules, the top last\n"
        + as_table(["module", "probability", "nodes", "ite_calls", "ordering", "order"], modules),
        "Most critical events\n" + as_table(["event", "probability", "birnbaum", "criticality"], events[:most]),
        _sets(
            solved, "Minimal cut sets" if tree.coherent else "Cut sets of the coherent approximation", CUT_SETS, most
        ),
    ]
    if not tree.coherent:
        sections.append(_sets(solved, "Prime implicants", options.implicant_method, most))
    return "\n\n".join(sections)


def _sets(solved: SolvedTree, title: str, method: str, most: int) -> str:
    try:
        families = solved.families(method, {})
        listed = solved.weighed(method, {}).likeliest(most)
    except LimitError as error:
        return f"{title}: not found, as {error}"
    orders = ", ".join(f"{count} of order {order}" for order, count in enumerate(families.by_order) if count)
    rows = list(zip(listed.probabilities, listed.named(list(solved.index)), strict=True))
    return f"{title}: {families.count}" + (f" ({orders})\n{as_table(['probability', 'events'], rows)}" if rows else "")
