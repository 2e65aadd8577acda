"""Racing orders against each other: the first whose BDD is finished wins.

Every round allows more steps, and each entrant resumes where it stopped. The leader, who has got through most
gates for the same steps, has the round's full allowance, and the others less by their place. More orders
join as the building so far pays for them. Only counts of steps decide anything, never the clock, so the same
structure always has the same winner.
"""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cmp_to_key
from itertools import count
from typing import NamedTuple

from ftbatch.budget import Budget
from ftbatch.errors import LimitError, MemoryLimitError, OutlookError, StepLimitError, TimeLimitError
from ftbatch.kernel import Builder, Diagram, Stop
from ftbatch.model.structure import Structure
from ftbatch.ordering.newcomers import Newcomer, newcomers
from ftbatch.ordering.schemes import SCHEMES
from ftbatch.ordering.shape import Shape
from ftbatch.reduction.regrouping import regroup

_FIRST_SCHEME = "deepest-first"
_FIRST_STEPS_PER_EDGE = 7
_GROWTH = 2**0.5  # of the allowance, each round
_ROUNDS_BEHIND = (0, 6, 9, 12)  # by place; the last serves for all later places
# A leader that has gained under this share of the inputs in two rounds has stalled, and the second keeps closer.
_LEAST_GAIN, _ROUNDS_BEHIND_A_STALL = 0.02, (0, 2, 9, 12)
_FEWEST_ROUNDS_ALONE, _NEWCOMER_BEHIND = 2, 9
_SHARE_ALONE = 0.25  # of the steps that would pay for the first newcomer
_NEAR_THE_TOP = 0.75
_NO_LIMIT = 1 << 62
_LONGEST_CALL = 0.25  # seconds in the kernel between chances for Python to notice Ctrl-C


@dataclass(frozen=True)
class Build:
    """A module's BDD, and what it took."""

    ordering: str
    order: tuple[int, ...]
    diagram: Diagram
    unshared_nodes: float
    ite_calls: int
    race_ite_calls: int  # of all the entrants
    order_seconds: float
    build_seconds: float


@dataclass(eq=False)
class _Entrant:
    name: str
    order: tuple[int, ...]
    builder: Builder
    progress: list[int] = field(default_factory=list)  # after each round's allowance


def _behind(a: _Entrant, b: _Entrant) -> int:
    """Compare two entrants at the last round that both have run and that tells them apart."""
    rounds = zip(a.progress, b.progress, strict=False)
    return next((theirs - ours for ours, theirs in reversed(list(rounds)) if ours != theirs), 0)


def groups_together(order: list[int], groups: Sequence[Sequence[int]]) -> tuple[int, ...]:
    """Move all the variables of each group to the place of its middle one."""
    if not groups:
        return tuple(order)
    place = {variable: index for index, variable in enumerate(order)}
    for group in groups:
        place.update(dict.fromkeys(group, sorted(map(place.__getitem__, group))[(len(group) - 1) // 2]))
    return tuple(sorted(order, key=place.__getitem__))


class Effort(NamedTuple):
    """What a build had spent when it reached a limit."""

    order: tuple[int, ...] | None = None  # the first that it tried
    race_ite_calls: int = 0
    order_seconds: float = 0.0
    build_seconds: float = 0.0


def build(
    structure: Structure,
    ordering: str,
    budget: Budget,
    avoid: Sequence[int] | None = None,
    selector: bytes | None = None,
    step_limit: int | None = None,
    leading: Sequence[int] = (),
    patience: int | None = None,
) -> Build:
    """Build a structure's BDD by a named scheme, by the one that `selector` chooses or, for `auto`, by a race.

    The `leading` variables come first in every order, and an order that equals `avoid` is reversed.
    A race that is far from done after `patience` steps raises OutlookError.
    Raises LimitError if the budget or the steps run out: see `effort_of`.
    """
    race = Race(structure, budget, avoid, step_limit, leading, patience)
    try:
        return race.run(ordering, selector)
    except (LimitError, MemoryError) as error:
        limit = error if isinstance(error, LimitError) else MemoryLimitError()
        vars(limit)["effort"] = Effort(race.first_order, race.steps, race.order_seconds(), race.build_seconds)
        raise limit from None


def build_in_order(structure: Structure, order: list[int], budget: Budget, step_limit: int | None = None) -> Build:
    """Build a structure's BDD in an order of the caller's choice."""
    race = Race(structure, budget, most_steps=step_limit)
    return race.finish(race.alone("given", order))


def effort_of(error: Exception | None) -> Effort:
    """Return what a build had spent when it raised this error."""
    return getattr(error, "effort", Effort())


class Race:
    """The building of one module, in one order or in several by turns."""

    def __init__(
        self,
        structure: Structure,
        budget: Budget,
        avoid: Sequence[int] | None = None,
        most_steps: int | None = None,
        leading: Sequence[int] = (),
        patience: int | None = None,
    ) -> None:
        self._started = time.thread_time()
        self.build_seconds = 0.0
        self.steps = 0
        self.first_order: tuple[int, ...] | None = None
        self._budget = budget
        self._most_steps = most_steps or _NO_LIMIT
        self._avoid = None if avoid is None else tuple(avoid)
        self._leading = leading
        self._patience = patience or _NO_LIMIT
        self._shape = Shape(structure, budget)
        self._entrants: list[_Entrant] = []
        self._tried: set[tuple[int, ...]] = set()

    def order_seconds(self) -> float:
        return time.thread_time() - self._started - self.build_seconds

    def run(self, ordering: str, selector: bytes | None = None) -> Build:
        return self.finish(self._raced() if ordering == "auto" else self.alone(*self._chosen(ordering, selector)))

    def alone(self, name: str, order: list[int]) -> _Entrant:
        """Build in one order, to the end."""
        if not self._advance(entrant := self._enter(name, order), _NO_LIMIT):
            raise MemoryLimitError
        return entrant

    def finish(self, winner: _Entrant) -> Build:
        order_seconds = self.order_seconds()
        diagram = winner.builder.finish()
        return Build(
            ordering=winner.name,
            order=winner.order,
            diagram=diagram,
            unshared_nodes=diagram.unshared_nodes(),
            ite_calls=winner.builder.steps,
            race_ite_calls=self.steps,
            order_seconds=order_seconds,
            build_seconds=self.build_seconds,
        )

    def _chosen(self, ordering: str, selector: bytes | None) -> tuple[str, list[int]]:
        if ordering != "learned":
            return ordering, SCHEMES[ordering](self._shape)
        from ftbatch.ordering.selector import read_selector  # numpy is slow to import

        return read_selector(selector).choose(self._shape)

    def _raced(self) -> _Entrant:
        if winner := self._first_try():
            return winner
        self._shape = Shape(regroup(self._shape.structure, self._budget), self._budget)
        waiting = deque(newcomers(self._shape))
        for this_round in count():
            while waiting and (waiting[0].due <= self.steps or not self._entrants):
                if winner := self._join(waiting.popleft(), max(0, this_round - _NEWCOMER_BEHIND)):
                    return winner
            if not self._entrants:
                break
            self._entrants.sort(key=cmp_to_key(_behind))
            behind = _ROUNDS_BEHIND_A_STALL if self._has_stalled(self._entrants[0]) else _ROUNDS_BEHIND
            for place, entrant in enumerate(list(self._entrants)):
                if self._advance(entrant, this_round - behind[min(place, len(behind) - 1)]):
                    return entrant
        raise MemoryLimitError

    def _first_try(self) -> _Entrant | None:
        """Build in one order for a few steps. Most modules end here, and need nothing else worked out."""
        first = self._enter(*self._chosen(_FIRST_SCHEME, None))
        for last_round in count(_FEWEST_ROUNDS_ALONE):
            if self._advance(first, last_round):
                return first
            if not self._entrants or self.steps >= _SHARE_ALONE * next(newcomers(self._shape)).due:
                break
        self._entrants.clear()
        return None

    def _join(self, newcomer: Newcomer, last_round: int) -> _Entrant | None:
        """Run a newcomer up to a round, and return it if it has won already.

        One that comes early, as all the others have run out of memory, is not worth annealing for.
        """
        if newcomer.is_annealed and self._tried and newcomer.due > self.steps:
            return None
        if tuple(order := newcomer.order()) in self._tried:
            return None
        self._tried.add(tuple(order))
        entrant = self._enter(newcomer.name, order)
        return entrant if self._advance(entrant, last_round) else None

    def _enter(self, name: str, variables: list[int]) -> _Entrant:
        order = self._led(groups_together(variables, self._shape.structure.groups))
        if order == self._avoid:
            name, order = f"{name}-reversed", self._led(order[::-1])
        self.first_order = self.first_order or order
        self._entrants.append(_Entrant(name, order, Builder(self._shape.circuit, order)))
        return self._entrants[-1]

    def _led(self, order: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(dict.fromkeys([*self._leading, *order])) if self._leading else order

    def _advance(self, entrant: _Entrant, last_round: int) -> bool:
        """Run an entrant up to a round's allowance, and say whether it has won."""
        stop, memory = Stop.STEPS, 0
        while entrant in self._entrants and len(entrant.progress) <= last_round:
            builder = entrant.builder
            first = _FIRST_STEPS_PER_EDGE * (self._shape.structure.edges + 100)
            allowance = int(first * _GROWTH ** len(entrant.progress))
            before, started = builder.steps, time.thread_time()
            seconds = min(self._budget.seconds_left(), _LONGEST_CALL)
            if stop != Stop.TIME:  # a pause for the clock's sake must change nothing
                memory = self._memory_for(entrant)
            steps = min(allowance - before, self._most_steps - self.steps)
            stop = builder.advance(max(0, steps), seconds, memory)
            self.steps += builder.steps - before
            self.build_seconds += time.thread_time() - started
            if stop == Stop.DONE:
                return True
            if self.steps >= self._most_steps:
                raise StepLimitError
            if self.steps > self._patience and self._is_far_from_done():
                raise OutlookError
            if stop == Stop.STEPS:
                entrant.progress.append(builder.progress)
            elif stop == Stop.MEMORY:
                self._retire(entrant)
            elif self._budget.seconds_left() <= 0:
                raise TimeLimitError
        return False

    def _has_stalled(self, entrant: _Entrant) -> bool:
        progress = entrant.progress
        return len(progress) > 2 and progress[-1] - progress[-3] < _LEAST_GAIN * self._shape.structure.edges

    def _is_far_from_done(self) -> bool:
        return max(each.builder.progress for each in self._entrants) < _NEAR_THE_TOP * self._shape.structure.edges

    def _memory_for(self, entrant: _Entrant) -> int:
        """Return the memory that the other entrants leave. If it is getting short, those in the last places retire."""
        memory = self._budget.memory
        while True:
            others = [each for each in self._entrants if each is not entrant]
            held = sum(each.builder.memory for each in others)
            if not others or (held <= memory // 2 and held + 3 * entrant.builder.memory <= memory):
                return max(0, memory - held)
            self._retire(others[-1])

    def _retire(self, entrant: _Entrant) -> None:
        self._entrants.remove(entrant)
        del entrant.builder  # frees its memory now, though the round still lists the entrant
