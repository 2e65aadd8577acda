"""The failure models as functions of time, for many events and times at once, in plain floats."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ftbatch.model.failure import Law, evaluate
from ftbatch.model.numbers import parse_number, to_float

Floats = NDArray[np.float64]


class States(NamedTuple):
    """Each by event, then by time. An intensity that is not known is 0."""

    failed: Floats
    working: Floats
    failure_intensity: Floats
    repair_intensity: Floats


class Curves:
    """Every model is q(t) = q0 + rise x (1 - exp(-speed x t)), where speed is 0 for those that do not change."""

    def __init__(self, laws: Sequence[Law]) -> None:
        known = {law: _coefficients(law) for law in set(laws)}
        self._columns = np.array([known[law] for law in laws]).reshape(len(laws), 8).T[:, :, None]

    @property
    def fastest(self) -> float:
        """The largest speed, per hour."""
        return float(self._columns[3].max(initial=0.0))

    def at(self, times: Floats) -> States:
        start, never, rise, speed, failure_rate, failures, repair_rate, repairs = self._columns
        failed = start - rise * np.expm1(-speed * times)
        working = never + rise * np.exp(-speed * times)
        return States(failed, working, failure_rate * working + failures, repair_rate * failed + repairs)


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
    q, w = evaluate(law, 0.0)
    intensity = 0.0 if w is None else to_float(w)
    return to_float(q), to_float(1 - q), 0.0, 0.0, 0.0, intensity, 0.0, intensity
