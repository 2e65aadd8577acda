"""Estimates for a tree that stays bounded, from independent runs of the kernel's sampler for rare events."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ftbatch import kernel
from ftbatch.budget import Budget
from ftbatch.model.states import Floats
from ftbatch.model.structure import Structure

CONFIDENCE = 0.95
Chances = Sequence[tuple[float, float]]  # by event: q and 1 - q


class Schedule(NamedTuple):
    stages: list[float]  # empty if no failed state was found
    draws: int
    work: int  # of one run


class Run(NamedTuple):
    log_probability: float
    criticalities: Floats


class Estimate(NamedTuple):
    """The top event's probability and each event's criticality: estimates, then the ends of their intervals."""

    probability: tuple[float, float, float]
    criticalities: tuple[Floats, Floats, Floats]


def pilot(structure: Structure, chances: Chances, seed: int, budget: Budget) -> Schedule:
    return Schedule(*kernel.plan_tempering(*_model(structure, chances), seed, kernel.limits_of(budget)))


def run(structure: Structure, chances: Chances, schedule: Schedule, seed: int, budget: Budget) -> Run:
    arguments = (*_model(structure, chances), schedule.stages, schedule.draws, seed, kernel.limits_of(budget))
    logarithm, while_failed, while_working = kernel.temper(*arguments)
    odds = np.array([q / p if p else 0.0 for q, p in chances])
    return Run(logarithm, np.array(while_failed) - odds * np.array(while_working))


def estimate(runs: Sequence[Run]) -> Estimate | None:
    """Combine the runs. Their estimates are skewed, so the interval is Student's on a logarithmic scale."""
    from scipy.special import stdtrit  # slow to import

    count, logarithms = len(runs), np.array([each.log_probability for each in runs])
    if not np.isfinite(logarithms.max()):
        return None
    weights, factor = np.exp(logarithms - logarithms.max()), stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    mean, error = math.exp(logarithms.max()) * weights.mean(), weights.std(ddof=1) / weights.mean() / math.sqrt(count)
    spread = math.exp(factor * error * (1 + error))
    shares, values = weights / weights.sum(), np.array([each.criticalities for each in runs])
    middle = shares @ values
    # The second term allows for what is too rare to have been met in any final state.
    half = factor * np.sqrt(shares**2 @ (values - middle) ** 2 * count / (count - 1)) + 3 / (count * kernel.POPULATION)
    return Estimate(
        (mean, mean / spread, min(1.0, mean * spread)), (middle, middle - half, np.minimum(1, middle + half))
    )


def _model(structure: Structure, chances: Chances) -> tuple[kernel.Circuit, list[tuple[float, float, int]]]:
    events = [(q, p, forms) for (q, p), forms in zip(chances, structure.forms, strict=True)]
    return kernel.circuit_of(structure), events
