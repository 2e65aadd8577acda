"""Adaptive Gauss-Legendre integration over a mission."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ftbatch import limits
from ftbatch.errors import LimitError
from ftbatch.model.curves import Floats

TOLERANCE = 1e-9  # relative
_COARSE, _FINE = (np.polynomial.legendre.leggauss(points) for points in (8, 16))
_WORST_ACCEPTED = 1e-5
_NEGLIGIBLE = 1e-290  # where floats run out of digits
_MOST_ROUNDS = 30


class Integral(NamedTuple):
    value: float
    error: float  # the difference from a rule of half the points, which far overstates it
    times: Floats  # the points and weights that gave it, for integrals of the function's terms
    weights: Floats


def integrate_constant(function: Callable[[Floats], Floats], duration: float) -> Integral:
    times, weights = np.array([duration]), np.array([duration])
    return Integral(float(function(times)[0] * duration), 0.0, times, weights)


def integrate(function: Callable[[Floats], Floats], edges: Floats) -> Integral:
    """Integrate a non-negative function that is smooth between the edges. Raises LimitError if that fails."""
    if len(edges) > limits.INTEGRATION_PANELS:
        raise LimitError(f"the integral needs panels past the limit of {limits.INTEGRATION_PANELS:,}")
    panels = _panels(function, edges[:-1], edges[1:])
    for _ in range(_MOST_ROUNDS):
        start, end, value, error = panels
        if error.sum() <= TOLERANCE * value.sum() or len(value) > limits.INTEGRATION_PANELS:
            break
        rough = error > TOLERANCE * value.sum() / len(value)
        middle = (start[rough] + end[rough]) / 2
        halves = _panels(function, np.append(start[rough], middle), np.append(middle, end[rough]))
        panels = np.hstack([panels[:, ~rough], halves])
    start, end, value, error = panels
    if not error.sum() <= _WORST_ACCEPTED * value.sum() + _NEGLIGIBLE:
        raise LimitError("the integral of the intensity does not converge")
    times, weights = _rule(start, end, *_FINE)
    return Integral(math.fsum(value), math.fsum(error), times.ravel(), weights.ravel())


def _rule(start: Floats, end: Floats, nodes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    half = (end - start)[:, None] / 2
    return start[:, None] + half * (nodes + 1), half * weights


def _panels(function: Callable[[Floats], Floats], start: Floats, end: Floats) -> Floats:
    """Rows of starts, ends, values and errors."""
    (coarse_times, coarse), (fine_times, fine) = _rule(start, end, *_COARSE), _rule(start, end, *_FINE)
    values = function(np.hstack([coarse_times, fine_times]).ravel()).reshape(len(start), -1)
    rough, value = (
        (values[:, : coarse.shape[1]] * coarse).sum(axis=1),
        (values[:, coarse.shape[1] :] * fine).sum(axis=1),
    )
    return np.array([start, end, value, np.abs(value - rough)])
