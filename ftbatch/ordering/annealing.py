"""Improving an order by simulated annealing, without building any BDD.

Give each gate the position of its last variable. It spans the positions from its first variable to there, and is open
from where its first input is finished. Reading the variables in order, what must be remembered grows with the gates
that span a position and those that are open there. So each adds to the position's load, and the cost of an order is
the sum over its positions of 2 ** (load / 32). A move swaps two neighbouring blocks of variables.
"""

from typing import NamedTuple

from ftbatch.kernel import anneal
from ftbatch.ordering.shape import Shape
from ftbatch.ordering.traversals import most_shared_first


class Loads(NamedTuple):
    """What each thing adds to the load of a position. The figures were fitted to the steps of real builds."""

    open: int
    spanning: int
    # A node with `once_from` parents or more does not open them. It is waiting until the last of them opens.
    waiting: int = 0
    once_from: int = 0
    voting: float = 2.7  # a factor for a vote or an XOR
    reused: float = 0.75  # a factor for a gate that has several parents


PLAIN = Loads(open=9, spanning=5)
SHARED = Loads(open=9, spanning=6, waiting=8, once_from=2)  # suits trees with many support systems

# A move that raises its positions' cost by this fraction is accepted about one time in three, at the start and the end.
_HOTTEST, _COOLEST = 2e-2, 2e-4
_MOST_EFFORT_ALONE, _MOST_WORK_ALONE = 50, 10**9


def work_of(shape: Shape) -> int:
    """Count the positions and inputs that annealing looks at, for each unit of effort."""
    variables = len(shape.variables)
    return variables * (variables + shape.structure.edges)


def improved(shape: Shape, order: list[int], loads: Loads, effort: float, seed: int = 0) -> list[int]:
    """Return the best order that is found in `effort` passes for each variable. A pass tries several moves."""
    passes, seconds = int(effort * len(order)), shape.budget.seconds_left()
    best, _ = anneal(
        shape.circuit, order, loads, passes=passes, seed=seed, hottest=_HOTTEST, coolest=_COOLEST, seconds=seconds
    )
    return best


def annealed(shape: Shape) -> list[int]:
    """Order by annealing alone, with an effort that takes seconds at most."""
    effort = min(_MOST_EFFORT_ALONE, _MOST_WORK_ALONE / (work_of(shape) or 1))
    return improved(shape, most_shared_first(shape), SHARED, effort)
