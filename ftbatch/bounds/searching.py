"""The likeliest minimal cut sets of a coherent tree that has no BDD, by the kernel's search."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gmpy2 import log, mpq

from ftbatch import kernel
from ftbatch.budget import Budget
from ftbatch.model.structure import Structure

_IMPOSSIBLE = 1e9  # the cost of an event that cannot fail


class FoundSets(NamedTuple):
    sets: list[list[int]]  # the likeliest first
    probabilities: list[mpq]
    is_proved: bool  # that no likelier set is left out


def likeliest_cut_sets(
    structure: Structure,
    probabilities: Sequence[mpq],
    most: int,
    max_order: int | None,
    cut_off: float | None,
    work: int,
    budget: Budget,
) -> FoundSets:
    """Search until the list is proved, or for about `work` visits of gate inputs."""
    costs = [max(0.0, -float(log(each))) if each else _IMPOSSIBLE for each in probabilities]
    events = structure.variables if max_order is None else min(max_order, structure.variables)
    most_cost = 1e-9 - math.log(cut_off) if cut_off else math.inf
    circuit = kernel.circuit_of(structure)
    sets, is_proved = kernel.search_cut_sets(circuit, costs, most, events, most_cost, work, kernel.limits_of(budget))
    found = [(math.prod((probabilities[x] for x in each), start=mpq(1)), each) for each in sets]
    found = sorted((each for each in found if float(each[0]) >= (cut_off or 0)), key=lambda each: -each[0])
    return FoundSets([each for _, each in found], [each for each, _ in found], is_proved)
