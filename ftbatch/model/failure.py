"""The component failure models (Andrews and Tolo, equations 1 to 3)."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import gmpy2
from gmpy2 import mpfr, mpq

from ftbatch.errors import ModelError, suggestion
from ftbatch.model.numbers import parse_number, to_float

_LARGEST_PARAMETER = 10**100
_WORKING_BITS = 160


class Law(NamedTuple):
    """A failure model with its parameters, each kept as the text that defines its value."""

    model: str = "fixed"
    probability: str | None = None
    intensity: str | None = None
    failure_rate: str | None = None
    repair_time: str | None = None
    inspection_interval: str | None = None


PARAMETERS = Law._fields[1:]


class Reliability(NamedTuple):
    """An event's probability q and, if known, its unconditional failure intensity w, per hour."""

    probability: mpq
    intensity: mpq | None


class _Model(NamedTuple):
    probability: Callable[..., mpq]  # of the mission time and the required parameters
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()


def _nearest(failed: mpfr, working: mpfr) -> mpq:
    """Round the smaller of q and 1 - q to a float, so that both keep their digits."""
    return mpq(float(failed)) if failed <= working else 1 - mpq(float(working))


def _fixed(time: mpq, probability: mpq) -> mpq:
    return probability


def _no_repair(time: mpq, rate: mpq) -> mpq:
    with gmpy2.context(precision=_WORKING_BITS):
        exponent = mpfr(-rate * time)
        return _nearest(-gmpy2.expm1(exponent), gmpy2.exp(exponent))


def _revealed(time: mpq, rate: mpq, repair_time: mpq) -> mpq:
    if repair_time == 0:
        return mpq(0)
    odds = rate * repair_time
    with gmpy2.context(precision=_WORKING_BITS):
        exponent = mpfr(-(rate + 1 / repair_time) * time)
        failed, working = -gmpy2.expm1(exponent) * odds, 1 + gmpy2.exp(exponent) * odds
        return _nearest(failed / (1 + odds), working / (1 + odds))


def _unrevealed(time: mpq, rate: mpq, repair_time: mpq, interval: mpq) -> mpq:
    probability = rate * (interval / 2 + repair_time)
    if probability > 1:
        raise ModelError(
            f"failure_rate x (inspection_interval / 2 + repair_time) is {to_float(probability):.6g}, "
            "past 1; the formula for unrevealed failures needs a small product"
        )
    return probability


def _house(time: mpq, probability: mpq) -> mpq:
    if probability not in (0, 1):
        raise ModelError("a house event's probability must be 0 or 1")
    return probability


MODELS = {
    "fixed": _Model(_fixed, ("probability",), ("intensity", "failure_rate")),
    "no_repair": _Model(_no_repair, ("failure_rate",)),
    "revealed": _Model(_revealed, ("failure_rate", "repair_time")),
    "unrevealed": _Model(_unrevealed, ("failure_rate", "repair_time", "inspection_interval")),
    "house": _Model(_house, ("probability",)),
}
_UNSUPPORTED = ("group", "expression")


def _model(name: str) -> _Model:
    if name in _UNSUPPORTED:
        raise ModelError(f"the model {name!r} is not supported")
    if name not in MODELS:
        raise ModelError(f"unknown model {name!r}{suggestion(name, MODELS)}; use one of {', '.join(MODELS)}")
    return MODELS[name]


def _parameter(name: str, text: str) -> mpq:
    try:
        value = parse_number(text)
    except ModelError as error:
        raise ModelError(f"{name} {error}") from None
    if name == "probability" and not 0 <= value <= 1:
        raise ModelError(f"probability {text} is outside [0, 1]")
    if not 0 <= value <= _LARGEST_PARAMETER:
        raise ModelError(f"{name} {text} is {'negative' if value < 0 else 'past 1e100'}")
    return value


@lru_cache(maxsize=1 << 16)
def evaluate(law: Law, mission_time: float) -> Reliability:
    """The law's figures at the mission time. A law that is wrong raises ModelError at any time."""
    model = _model(law.model)
    values = {name: _parameter(name, text) for name, text in zip(PARAMETERS, law[1:], strict=True) if text is not None}
    if missing := [name for name in model.required if name not in values]:
        hint = "; to use its rate, name a model" if law.model == "fixed" and law.failure_rate else ""
        raise ModelError(f"the model {law.model!r} needs {' and '.join(missing)}{hint}")
    time = parse_number(repr(mission_time))
    probability = model.probability(time, *(values[name] for name in model.required))
    if "intensity" in values and "intensity" in model.optional:
        return Reliability(probability, values["intensity"])
    rate = values.get("failure_rate")
    return Reliability(probability, None if rate is None else rate * (1 - probability))


@lru_cache(maxsize=1 << 16)
def unused_parameters(law: Law) -> tuple[str, ...]:
    """Parameters that are given although the law's model does not read them."""
    model = _model(law.model)
    used = model.required + model.optional
    return tuple(name for name in PARAMETERS if getattr(law, name) is not None and name not in used)
