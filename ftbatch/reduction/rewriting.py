"""The reductions on offer, and the loop that applies their rules. Each rule is a file of `kernel/native/reduction`."""

from collections.abc import Callable, Sequence

from ftbatch.budget import Budget
from ftbatch.kernel import Graph

# A rule makes one pass over a simplified graph and returns the number of times it applied.
Rule = Callable[[Graph], int]

RULES: dict[str, Rule] = {
    "contraction": Graph.contract,  # (a + b) + c = a + b + c
    "absorption": Graph.absorb,  # a + a.b = a
    "factorisation": Graph.factorise,  # events that always occur together become a complex event
    "extraction": Graph.extract,  # a.b + a.c = a.(b + c)
}

REDUCTIONS: dict[str, tuple[str, ...]] = {
    "extended": tuple(RULES),
    "faunet": ("contraction", "factorisation", "extraction"),
    "none": (),
}

# Real trees settle in about ten rounds, but one can be contrived that gives up a single gate each round.
# Stopping after this much work keeps the time linear, and a tree that is not fully reduced is still right.
_MOST_ROUNDS_AT_FULL_SIZE = 50


def rewrite_to_fixpoint(graph: Graph, rules: Sequence[str], budget: Budget) -> dict[str, int]:
    """Apply the named rules in turn until none applies. Returns how often each did."""
    applied = dict.fromkeys(rules, 0)
    if not rules:
        return applied
    work_left = _MOST_ROUNDS_AT_FULL_SIZE * len(rules) * graph.node_count
    graph.simplify()
    turn = idle = 0
    while idle < len(rules) and work_left > 0 and graph.gate_count:
        budget.check_time()
        work_left -= graph.node_count
        name = rules[turn % len(rules)]
        if count := RULES[name](graph):
            graph.simplify()
        applied[name] += count
        idle = 0 if count else idle + 1
        turn += 1
    return applied
