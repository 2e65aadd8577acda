"""The failure models as functions of time, for many events and times at once, in plain floats."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from gmpy2 import mpq

from ftbatch.model.expression import LIFETIMES, TIME, Call, Rated, calls_in, is_timed, rated, value_of
from ftbatch.model.expression_text import parse_expression
from ftbatch.model.failure import Law, evaluate, lifetime, rated_form
from ftbatch.model.numbers import parse_number, to_float
from ftbatch.model.operators import COMPARISONS
from ftbatch.model.states import SAME_INSTANT, Lifetime, transient_edges
from ftbatch.model.states import Floats as Floats
from ftbatch.model.states import States as States


class Curves:
    """The named models are q(t) = q0 + rise x (1 - exp(-speed x t)). An expression has a lifetime of its own."""

    def __init__(self, laws: Sequence[Law]) -> None:
        known = {law: _coefficients(law) for law in set(laws)}
        self._columns = np.array([known[law] for law in laws]).reshape(len(laws), 8).T[:, :, None]
        events: dict[Law, list[int]] = {}
        for event, law in enumerate(laws):
            if _varies(law):
                events.setdefault(law, []).append(event)
        self._others = [(indices, *_share_and_lifetime(law)) for law, indices in events.items()]

    @property
    def is_constant(self) -> bool:
        return not self._others and not self._columns[3].any()

    def edges(self, duration: float) -> Floats:
        """Of panels from 0 to the duration, in each of which every curve is smooth."""
        named = transient_edges(duration, float(self._columns[3].max(initial=0.0)))
        every = np.concatenate([named, *(each.edges(duration) for _, _, each in self._others)])
        return _distinct(np.clip(every, 0, duration))

    def instants(self, duration: float, with_repairs: bool) -> Floats:
        """As `Lifetime.instants`, for all the events."""
        return _distinct(np.concatenate([[], *(each.instants(duration, with_repairs) for _, _, each in self._others)]))

    def at(self, times: Floats) -> States:
        states = self._named(times)
        for indices, share, each in self._others:
            _place(states, indices, share, each.at(times))
        return states

    def across(self, times: Floats) -> States:
        """As `Lifetime.across`, by event."""
        failed, working, _, _ = self._named(times)
        states = States(failed, working, np.zeros_like(failed), np.zeros_like(failed))
        for indices, share, each in self._others:
            _place(states, indices, share, each.across(times))
        return states

    def _named(self, times: Floats) -> States:
        start, never, rise, speed, failure_rate, failures, repair_rate, repairs = self._columns
        failed = start - rise * np.expm1(-speed * times)
        working = never + rise * np.exp(-speed * times)
        return States(failed, working, failure_rate * working + failures, repair_rate * failed + repairs)


@dataclass(frozen=True)
class _Formula(Lifetime):
    """Any other expression, worked out point by point, since floats could lose its digits."""

    law: Law

    def at(self, times: Floats) -> States:
        figures = (evaluate.__wrapped__(self.law, time) for time in times.tolist())
        rows = [(to_float(q), to_float(1 - q), to_float(w or mpq(0))) for q, w in figures]
        failed, working, intensity = np.array(rows).reshape(-1, 3).T
        return States(failed, working, intensity, intensity)

    def rate(self, time: float) -> float:
        return to_float(parse_number(self.law.failure_rate or "0"))

    def edges(self, duration: float) -> Floats:
        """Those of the laws within it, and the times that it compares with. Any others are left to be found."""
        found = [transient_edges(duration, 1e6 / duration if duration else 0), np.linspace(0, duration, 17)]
        for each in calls_in(parse_expression(self.law.expression or "")):
            if each.name in LIFETIMES and (form := rated(each)) and form.time is None:
                found.append(lifetime(form).edges(duration))
            elif each.name in (*COMPARISONS, "min", "max") and TIME in each.arguments:
                found.append(np.array([to_float(x) for x in each.arguments if not isinstance(x, Call)]))
            elif each.name == "mod" and each.arguments[0] == TIME and not is_timed(each.arguments[1]):
                period = value_of(each.arguments[1], mpq(0))
                found.append(lifetime(Rated(mpq(1), "periodic-test", (mpq(0), period, mpq(0)), None)).edges(duration))
        return np.concatenate(found)


def _varies(law: Law) -> bool:
    return law.model == "expression" and is_timed(parse_expression(law.expression or ""))


def _share_and_lifetime(law: Law) -> tuple[mpq, Lifetime]:
    form = rated_form(law)
    return (form.share, lifetime(form)) if form else (mpq(1), _Formula(law))


def _place(states: States, events: list[int], share: mpq, whole: States) -> None:
    for target, values in zip(states, whole, strict=True):
        target[events] = to_float(share) * values
    states.working[events] += to_float(1 - share)


def _distinct(times: Floats) -> Floats:
    ordered = np.sort(times)
    kept: Floats = ordered[np.diff(ordered, prepend=-1.0) > SAME_INSTANT * ordered]
    return kept


def _coefficients(law: Law) -> tuple[float, ...]:
    """q0, 1 - q at infinity, rise and speed; then a rate and a constant for failures, and for repairs."""
    if law.model in ("no_repair", "revealed"):
        rate = parse_number(law.failure_rate or "")
        if law.model == "no_repair":
            return 0.0, 0.0, 1.0, to_float(rate), to_float(rate), 0.0, 0.0, 0.0
        if repair_time := parse_number(law.repair_time or ""):
            repair = 1 / repair_time
            speed = rate + repair
            return 0.0, *map(to_float, (repair / speed, rate / speed, speed, rate)), 0.0, to_float(repair), 0.0
    if _varies(law):
        return (0.0,) * 8
    q, w = evaluate(law, 0.0)
    intensity = 0.0 if w is None else to_float(w)
    return to_float(q), to_float(1 - q), 0.0, 0.0, 0.0, intensity, 0.0, intensity
