"""The orders that join a race, and when. The race must first have taken enough steps to pay for working one out."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from heapq import merge
from itertools import cycle
from operator import attrgetter
from typing import NamedTuple

from ftbatch.ordering.annealing import PLAIN, SHARED, Loads, improved, work_of
from ftbatch.ordering.schemes import SCHEMES
from ftbatch.ordering.shape import Shape

# Annealed orders win nearly every race. These are for the modules that mislead annealing, or are too large for it.
_SCHEMES = ("gates-first", "weights", "deepest-first", "most-shared-first", "bottom-up")
_STEPS_PER_EDGE_BEFORE_THE_FIRST = 200
_STEPS_BEFORE_THE_SECOND, _STEPS_TO_ORDER_AN_EDGE = 10**6, 10
_ANNEALING_ALONE = 12  # times the steps that pay for the first annealing, which lets the second begin too

# An annealing's start decides which end of the tree comes first. It is a scheme's order, or the last one's reversed.
_LAST_REVERSED = "last reversed"
_ANNEALINGS = (
    ("annealed-shared", SHARED, "most-shared-first"),
    ("annealed-shared", SHARED, "gates-first"),
    ("annealed-shared", SHARED, _LAST_REVERSED),
    ("annealed", PLAIN, "bottom-up"),
    ("annealed-shared", SHARED, "top-down"),
    ("annealed", PLAIN, "gates-first"),
)
_MOST_ANNEALINGS = 20
_FIRST_EFFORT = 12
_STEPS_PER_WORK = 0.4  # they take half as long as the first annealing


class Newcomer(NamedTuple):
    due: float  # the steps of the race after which it joins
    name: str
    order: Callable[[], list[int]]
    is_annealed: bool = False


def newcomers(shape: Shape) -> Iterator[Newcomer]:
    """Yield a module's newcomers as they become due."""
    return merge(_by_annealing(shape), _by_schemes(shape), key=attrgetter("due"))


def _by_schemes(shape: Shape) -> Iterator[Newcomer]:
    """The first joins after some steps for each edge. The rest wait for a hard race, each twice as long as the last.

    Where annealing can start sooner, they all wait until it has had two tries.
    """
    edges = shape.structure.edges
    second = _STEPS_BEFORE_THE_SECOND + _STEPS_TO_ORDER_AN_EDGE * edges
    first = min(second, _STEPS_PER_EDGE_BEFORE_THE_FIRST * (edges + 100))
    if first > (annealing := _STEPS_PER_WORK * work_of(shape)):
        first = max(first, int(_ANNEALING_ALONE * annealing))
        second = max(second, 2 * first)
    for number, name in enumerate(_SCHEMES):
        yield Newcomer(second * 2 ** (number - 1) if number else first, name, partial(SCHEMES[name], shape))


def _by_annealing(shape: Shape) -> Iterator[Newcomer]:
    """Their effort rises more slowly than the steps between them, so annealing takes ever less of a long race."""
    order: Callable[[], list[int]] = list
    for number, (name, loads, scheme) in zip(range(1, _MOST_ANNEALINGS + 1), cycle(_ANNEALINGS), strict=False):
        start = partial(_reversed, order) if scheme == _LAST_REVERSED else partial(SCHEMES[scheme], shape)
        order = cache(partial(_annealed, shape, start, loads, number))
        yield Newcomer(_STEPS_PER_WORK * work_of(shape) * number**3, name, order, is_annealed=True)


def _reversed(order: Callable[[], list[int]]) -> list[int]:
    return order()[::-1]


def _annealed(shape: Shape, start: Callable[[], list[int]], loads: Loads, number: int) -> list[int]:
    return improved(shape, start(), loads, _FIRST_EFFORT * number, seed=number - 1)
