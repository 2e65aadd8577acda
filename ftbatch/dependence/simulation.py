"""Simulates a group in chunks. A chunk depends on the group and its number alone, so any worker may take it."""

import math
import random
from dataclasses import dataclass
from functools import lru_cache

from ftbatch.budget import Budget
from ftbatch.dependence.delays import mean_of
from ftbatch.dependence.expansion import net_of
from ftbatch.dependence.groups import Group, Net
from ftbatch.dependence.native_nets import Simulator, simulator_of
from ftbatch.dependence.reachability import Marking, Shape, describe, shape_of
from ftbatch.errors import UsageError
from ftbatch.kernel import _native, limits_of

RUNS = 8  # in a chunk
FIRST_CHUNKS = 4
_RUN_FIRINGS = 125_000
WARM_UP = 1 / 16  # of a run; each discards from once to twice this
_OVERRUN = 100  # times the firings expected of a run


@dataclass(frozen=True, slots=True)
class Run:
    """An independent estimate: from one long history of a steady group, or from many missions."""

    probabilities: dict[int, float]
    frequencies: dict[tuple[int, int], float]
    drift: dict[int, float]  # each state's probability in a history's second half, less that in its first
    growth: tuple[int, ...]  # the tokens that each place gained after the warm-up
    dead: Marking | None  # where the history stopped for good


@dataclass(frozen=True, slots=True)
class Sample:
    chunk: int
    runs: tuple[Run, ...]
    size: float  # of a run: hours, or missions
    firings: int
    fired: frozenset[int]  # the transitions that fired at all


@lru_cache(maxsize=16)
def prepared(group: Group) -> tuple[Net, Shape | None]:
    net = net_of(group)
    return net, shape_of(group, net)


def simulate(group: Group, mission_time: float, chunk: int, budget: Budget) -> Sample:
    budget.check_time()
    net, shape = prepared(group)
    marking = net.marking
    if group.at == "steady" and shape and all(d.is_random or not d.time for t in net.transitions for d in t.delays):
        # With no fixed timing to keep, the way into the long-run markings does not matter, and it may be very long.
        marking = shape.graph.markings[shape.live[0]]
    simulator = simulator_of(group, net, marking)
    firings = min(_RUN_FIRINGS, group.settings.firings // (RUNS * FIRST_CHUNKS))
    if group.at == "steady":
        size, most = _run_length(simulator, firings, budget)
        results = [_history(simulator, shape, (chunk, run), size, most, budget) for run in range(RUNS)]
    else:
        if not 0 <= mission_time < math.inf:
            raise UsageError("a time must be a finite number of hours, and not negative")
        size = count = _missions_in_a_run(simulator, mission_time, firings, budget)
        results = [_missions(simulator, (chunk, run), mission_time, count, budget) for run in range(RUNS)]
    budget.check_memory(300 * sum(len(run.probabilities) + len(run.frequencies) for run, _ in results))
    tallies = [tally for _, each in results for tally in each]
    # What fires only in the warm-up leaves no trace in the figures.
    counted = [tally for _, each in results for tally in each[-2:]]
    fired = frozenset(t for tally in counted for t, times in enumerate(tally.fired) if times)
    return Sample(chunk, tuple(run for run, _ in results), size, sum(tally.firings for tally in tallies), fired)


def _run_length(simulator: Simulator, firings: int, budget: Budget) -> tuple[float, int]:
    """The hours that a run counts, and the most firings it may take.

    A pilot fixes the hours beforehand, since ending a run at a number of firings would bias it.
    """
    group, pilot_firings = simulator.group, max(firings // 8, 1000)
    longest = max(mean_of(delay) for each in simulator.net.transitions for delay in each.delays) or 1.0
    pilot = simulator.start("pilot")
    done, hours, span = 0, 0.0, longest
    while done < pilot_firings:
        tally = simulator.checked(pilot.advance(min(span, 1e18), pilot_firings - done, limits_of(budget)))
        done, hours, span = done + tally.firings, hours + tally.hours, 2 * span
        if tally.dead:
            return group.settings.run_length or min(1000 * hours, 1e19), _OVERRUN * firings
    if hours == 0:
        # The pilot ran out within one instant. Given more firings, the simulator tells a loop from a long start.
        simulator.checked(simulator.start("pilot").advance(0, 10**7, limits_of(budget)))
        hours = longest
    length = group.settings.run_length or hours / done * firings / (1 + 1.5 * WARM_UP)
    needed = length * done / hours
    if needed * RUNS * FIRST_CHUNKS > 2 * group.settings.firings:
        cause = f"{RUNS * FIRST_CHUNKS} runs so long take about {needed * RUNS * FIRST_CHUNKS:.1e} firings"
        raise group.error("run_length", f"{cause}; raise 'firings'")
    return length, int(_OVERRUN * max(needed, _RUN_FIRINGS))


def _history(
    simulator: Simulator, shape: Shape | None, stream: tuple[int, int], hours: float, most: int, budget: Budget
) -> tuple[Run, list[_native.Tally]]:
    group, simulation = simulator.group, simulator.start(*stream)
    # A random start keeps the ends of a run from always cutting a periodic net at the same phase.
    warm_up = hours * WARM_UP * (1 + random.Random(repr((group.name, group.settings.seed, stream))).random())
    tallies = []
    for span in (warm_up, hours / 2, hours / 2):
        tallies.append(simulator.checked(simulation.advance(span, most, limits_of(budget))))
        if tallies[-1].fault == _native.Fault.FIRINGS:
            raise group.error("at", "the net does not settle: it fires ever faster, or at very different paces")
    start, early, late = tallies
    marking = tuple(start.marking)
    if shape and shape.graph.markings.index(marking) not in shape.live:
        raise group.error(
            "run_length",
            f"the net has not settled after {warm_up:.3g} hours: it is at {describe(simulator.net, marking)}"
            ', which it can leave for good; make the runs longer, or use at = "mission"',
        )
    total = early.hours + late.hours
    probabilities: dict[int, float] = {}
    drift: dict[int, float] = {}
    frequencies: dict[tuple[int, int], float] = {}
    for sign, tally in ((-2, early), (2, late)):
        for mask, time in tally.states:
            probabilities[mask] = probabilities.get(mask, 0) + time / total
            drift[mask] = drift.get(mask, 0) + sign * time / total
        for source, target, steps in tally.flows:
            frequencies[source, target] = frequencies.get((source, target), 0) + steps / total
    growth = tuple(after - before for before, after in zip(start.marking, late.marking, strict=True))
    return Run(probabilities, frequencies, drift, growth, tuple(late.marking) if late.dead else None), tallies


def _tally_missions(simulator: Simulator, stream: object, hours: float, count: int, budget: Budget) -> _native.Tally:
    # The spare firings let the simulator report a loop or growth, which is the better complaint.
    most = max(simulator.group.settings.firings, 10**7)
    tally = simulator.checked(simulator.start(stream).missions(simulator.ticks(hours), count, most, limits_of(budget)))
    if tally.fault == _native.Fault.FIRINGS:
        raise simulator.group.error("firings", f"one run of missions takes more than {most:,} firings")
    return tally


def _missions_in_a_run(simulator: Simulator, hours: float, firings: int, budget: Budget) -> int:
    count = 1
    while (used := _tally_missions(simulator, "pilot", hours, count, budget).firings) < firings / 32:
        count *= 4
    if used / count * RUNS * FIRST_CHUNKS > 2 * simulator.group.settings.firings:
        cause = f"one mission takes about {used // count:,} firings, and {RUNS * FIRST_CHUNKS} are needed at least"
        raise simulator.group.error("firings", cause)
    return max(1, firings * count // used)


def _missions(
    simulator: Simulator, stream: tuple[int, int], hours: float, count: int, budget: Budget
) -> tuple[Run, list[_native.Tally]]:
    tally = _tally_missions(simulator, stream, hours, count, budget)
    frequencies = {(source, target): total / count for source, target, total in tally.flows}
    if not all(map(math.isfinite, frequencies.values())):
        raise simulator.group.error(
            "at", "a Weibull delay with a shape below 1 begins at the mission time, at no finite rate"
        )
    return Run({mask: ended / count for mask, ended in tally.states}, frequencies, {}, (), None), [tally]
