"""Upper confidence bounds on what a simulation never met."""

import math
import warnings
from collections.abc import Set
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import MatrixRankWarning, spsolve

from ftbatch.dependence.delays import mean_left, mean_of, scale_and_shape
from ftbatch.dependence.groups import Delay, Group, Net
from ftbatch.dependence.native_nets import WINDOW
from ftbatch.dependence.reachability import Shape, rates_in


@dataclass(frozen=True, slots=True)
class Seen:
    states: Set[int]
    flows: Set[tuple[int, int]]
    fired: Set[int]
    size: float  # hours in all, or missions


def has_every_flow(net: Net, shape: Shape) -> bool:
    """Two transitions that are due at one instant make a single step, which the graph does not show."""
    timed = sum(any(delay.law in ("fixed", "periodic") for delay in each.delays) for each in net.transitions)
    return timed < 2 or len(shape.flows) == len(shape.states) * (len(shape.states) - 1)


def unseen_bounds(group: Group, net: Net, shape: Shape | None, seen: Seen, mission_time: float) -> tuple[float, float]:
    """On the probability, and on the frequency per hour."""
    # The mean of a Poisson count that would be 0 only as rarely as one tail of the interval.
    rarity = -math.log((1 - group.settings.confidence) / 2) / seen.size
    sets = 2 ** len(group.events)
    all_states = shape.states <= seen.states if shape else len(seen.states) == sets
    if shape and has_every_flow(net, shape):
        all_flows = shape.flows <= seen.flows
    else:
        count = len(shape.states) if shape else sets
        all_flows = len(seen.flows) == count * (count - 1)
    if group.at == "mission":
        return 0.0 if all_states else min(1.0, rarity), 0.0 if all_flows else rarity * _fastest(net, mission_time)
    # Entries are that rare. What they add to the probability depends on how long each would last.
    if shape:
        stay, steps = _excursion(net, shape, seen)
    else:
        slowest = [max(map(mean_left, t.delays)) / min(filter(None, t.speeds), default=1) for t in net.transitions]
        stay = 0.0 if all_states and len(seen.fired) == len(slowest) else sum(slowest)
        steps = len(slowest)
    frequency = 0.0 if all_flows and not stay else rarity * min(1 + steps, 1e100)
    return min(1.0, rarity * stay), frequency


def _excursion(net: Net, shape: Shape, seen: Seen) -> tuple[float, float]:
    """The longest mean stay among the markings that cannot have been met, in hours and in firings.

    Those have events that never held, or lie behind a transition that never fired. Each delay is taken as exponential.
    """
    graph = shape.graph
    possible = {m for m in shape.live if graph.vanishing[m] or graph.masks[m] in seen.states}
    met = _met(shape, possible, seen.fired)
    unmet = {m: row for row, m in enumerate(m for m in shape.live if m not in met)}
    if not unmet:
        return 0.0, 0.0
    costs = np.zeros((len(unmet), 2))
    rows, columns, chances = [], [], []
    for m, row in unmet.items():
        rates = rates_in(net, graph, m)
        if not rates:
            return math.inf, 0.0
        costs[row] = (0, 0) if graph.vanishing[m] else (1 / sum(rates), 1)
        for (_, to), rate in zip(graph.moves[m], rates, strict=True):
            if to in unmet:
                rows.append(row)
                columns.append(unmet[to])
                chances.append(rate / sum(rates))
    jumps = csr_array((chances, (rows, columns)), shape=(len(unmet),) * 2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MatrixRankWarning)
        totals = spsolve((eye_array(len(unmet)) - jumps).tocsc(), costs).reshape(-1, 2)
    if not (np.isfinite(totals).all() and (totals >= costs * 0.999 - 1e-9).all()):
        return math.inf, math.inf
    return float(totals[:, 0].max()), float(totals[:, 1].max())


def _met(shape: Shape, possible: set[int], fired: Set[int]) -> set[int]:
    """The markings that the runs may have been in: those reached from the start by transitions that fired."""
    found = [shape.live[0]]
    met = set(found)
    for m in found:
        for t, to in shape.graph.moves[m]:
            if t in fired and to in possible and to not in met:
                met.add(to)
                found.append(to)
    return met & possible


def _fastest(net: Net, mission_time: float) -> float:
    """About the most that one mission can add to the frequencies."""
    return sum(
        max(_peak_rate(delay, max(each.speeds), mission_time) for delay in each.delays) for each in net.transitions
    )


def _peak_rate(delay: Delay, speed: float, hours: float) -> float:
    scale, shape = scale_and_shape(delay)
    match delay.law:
        case "immediate":
            return 0.0
        case "fixed":
            return max(speed / scale, 1 / (WINDOW * hours) if hours else 0.0)
        case "periodic":
            return 1 / min(scale, hours or scale)
        case "weibull" if shape > 1:
            # Hardly any delay outlives a cumulative hazard of 30.
            return speed * shape / scale * math.pow(min(speed * hours / scale, 30 ** (1 / shape)), shape - 1)
        case "lognormal":
            return speed * max(math.exp(shape**2 / 2), 8) / (scale * shape)
    return speed / min(scale, mean_of(delay))
