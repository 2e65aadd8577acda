"""The C++ inner loops: building and quantifying BDDs, annealing orders, and finding cut sets."""

from ftbatch.budget import Budget
from ftbatch.kernel._native import (
    Builder,
    Circuit,
    Diagram,
    Limits,
    Listing,
    Method,
    Network,
    Points,
    Sets,
    Stop,
    anneal,
    canonical_ranks,
    criticalities,
    cut_set_unions,
    joint_criticalities,
    minimal_sets,
    outcomes,
    plan_joins,
    prime_implicants,
    quantify,
    set_criticalities,
)

__all__ = [
    "Builder",
    "Circuit",
    "Diagram",
    "Limits",
    "Listing",
    "Method",
    "Network",
    "Points",
    "Sets",
    "Stop",
    "anneal",
    "canonical_ranks",
    "criticalities",
    "cut_set_unions",
    "joint_criticalities",
    "limits_of",
    "minimal_sets",
    "outcomes",
    "plan_joins",
    "prime_implicants",
    "quantify",
    "set_criticalities",
]


def limits_of(budget: Budget) -> Limits:
    return Limits(budget.seconds_left(), budget.memory)
