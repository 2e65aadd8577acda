"""The C++ inner loops: reducing trees, building and quantifying BDDs, annealing orders, and finding cut sets."""

from ftbatch.budget import Budget
from ftbatch.kernel._native import (
    POPULATION,
    BranchPairs,
    Builder,
    Circuit,
    Diagram,
    Graph,
    Limits,
    Listing,
    Method,
    ModularPasses,
    Network,
    Points,
    Sets,
    Stop,
    anneal,
    canonical_form,
    conditionals,
    cut_set_unions,
    enclose,
    joint_criticalities,
    minimal_sets,
    outcomes,
    plan_joins,
    plan_tempering,
    prime_implicants,
    quantify,
    search_cut_sets,
    set_criticalities,
    simplified,
    sum_cases,
    temper,
)
from ftbatch.model.structure import Structure

__all__ = [
    "POPULATION",
    "BranchPairs",
    "Builder",
    "Circuit",
    "Diagram",
    "Graph",
    "Limits",
    "Listing",
    "Method",
    "ModularPasses",
    "Network",
    "Points",
    "Sets",
    "Stop",
    "anneal",
    "canonical_form",
    "circuit_of",
    "conditionals",
    "cut_set_unions",
    "enclose",
    "joint_criticalities",
    "limits_of",
    "minimal_sets",
    "outcomes",
    "plan_joins",
    "plan_tempering",
    "prime_implicants",
    "quantify",
    "search_cut_sets",
    "set_criticalities",
    "simplified",
    "sum_cases",
    "temper",
]


def limits_of(budget: Budget) -> Limits:
    return Limits(budget.seconds_left(), budget.memory)


def circuit_of(structure: Structure) -> Circuit:
    return Circuit(structure.variables, structure.gates)
