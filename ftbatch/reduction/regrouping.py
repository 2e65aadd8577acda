"""Regrouping: inputs that several gates of one type have in common become a gate. The variables stay as they are.

a + b + c and a + b + d become s + c and s + d. It undoes contraction, which the other rules need, so it is applied
only to modules that prove hard. There it leaves fewer gates open at once, as support systems come in sets.
"""

from dataclasses import replace

from ftbatch.budget import Budget
from ftbatch.kernel import Graph, circuit_of
from ftbatch.model.structure import Structure

_MOST_ROUNDS = 50


def regroup(structure: Structure, budget: Budget) -> Structure:
    graph = Graph(circuit_of(structure), ())
    for _ in range(_MOST_ROUNDS):
        budget.check_time()
        if not graph.regroup_commonest():
            break
    return replace(structure, gates=graph.gates_over_same_variables())
