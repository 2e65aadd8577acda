"""Every ordering scheme, by the name that users give it."""

from collections.abc import Callable

from ftbatch.ordering import annealing, rankings, traversals
from ftbatch.ordering.shape import Shape

# A scheme lists a structure's variables, from the top of the BDD down.
Scheme = Callable[[Shape], list[int]]

THESIS_SCHEMES: dict[str, Scheme] = {
    "top-down": traversals.top_down,
    "depth-first": traversals.depth_first,
    "priority-depth-first": traversals.priority_depth_first,
    "leaves": traversals.leaves,
    "weights": rankings.weights,
    "dynamic-weights": rankings.dynamic_weights,
    "bottom-up": traversals.bottom_up,
    "criticality": rankings.criticality,
}

SCHEMES: dict[str, Scheme] = {
    **THESIS_SCHEMES,
    "deepest-first": traversals.deepest_first,
    "gates-first": traversals.gates_first,
    "most-shared-first": traversals.most_shared_first,
    "annealed": annealing.annealed,
}

ORDERINGS = ("auto", "learned", *SCHEMES)
