"""The intensity of a tree with groups, its trajectory, and the confidence intervals that simulation leaves.

A flow of a group that changes an initiator adds its frequency, times the probability that the system works
before it and is failed after it. `mixtures` makes that the failure criticality of a transition variable, over
the weight of the class that it leaves.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from ftbatch.budget import Budget
from ftbatch.errors import UsageError
from ftbatch.kernel import quantify
from ftbatch.model.curves import Floats, States
from ftbatch.model.numbers import to_float
from ftbatch.quantification.event_data import BasicEventData
from ftbatch.quantification.floating import BYTES_PER_NODE, failed_and_working
from ftbatch.quantification.mixtures import Classes, Mixture, choice_chances
from ftbatch.quantification.modular_bdd import ModularBdd
from ftbatch.quantification.over_time import Shares, TreeOverTime
from ftbatch.quantification.solved_groups import SolvedGroup
from ftbatch.quantification.sweeps import Criticality, Sweep, Sweeper

_WEIGHTLESS = 1e-150  # a class less likely than this is not divided by


class Figures(NamedTuple):
    """A group's probabilities and frequencies at some points."""

    probabilities: Floats  # by state
    frequencies: Floats  # by flow

    @classmethod
    def of(cls, group: SolvedGroup, points: int) -> "Figures":
        columns = group.joint.probabilities, [frequency for _, _, frequency in group.joint.flows or ()]
        return cls(*(np.array(list(map(to_float, each))).reshape(-1, 1).repeat(points, 1) for each in columns))


class _Pass(NamedTuple):
    states: States  # of all the variables
    sweep: Sweep
    rates: dict[int, Floats]  # by group: each flow's frequency over the weight of the class that it leaves


class GroupsOverTime(TreeOverTime):
    def __init__(self, bdd: ModularBdd, data: BasicEventData, mission_time: float, budget: Budget) -> None:
        mixture = Mixture(bdd, data.groups, data.initiators, data.coherent, budget)
        super().__init__(Sweeper(mixture.bdd, budget), data, mission_time)
        self._mixture = mixture
        self._usual = [Figures.of(group, 1) for group in mixture.groups]

    def lacking_flows(self) -> set[int]:
        """Return the events of the groups that matter and have no flows."""
        pairs = zip(self._mixture.groups, self._mixture.classes, strict=True)
        return {event for x, classes in pairs if x.joint.flows is None and classes.count > 1 for _, event in x.bits}

    def probability(self, times: Floats) -> Floats:
        return self._sweeper.along(times, lambda batch: next(self._passes(*self._at_times(batch))).sweep.failed[-1])

    def intensity(self, times: Floats) -> Floats:
        _, intensity = self._sweeper.along(times, lambda batch: self._totals(*self._at_times(batch)))
        return np.asarray(intensity)

    def shares(self, times: Floats) -> Shares:
        events, found = self._mixture.events, []
        shares = np.zeros((events, len(times)))
        for states, sweep, rates in self._passes(*self._at_times(times)):
            failure, repair = self._criticality(states, sweep)
            found.append(Criticality(failure[:events], repair[:events]))
            shares += found[-1].failure * states.failure_intensity[:events]
            shares += found[-1].repair * states.repair_intensity[:events]
            for index, rate in rates.items():
                classes, own = self._mixture.classes[index], [event for _, event in self._mixture.groups[index].bits]
                shares[own] += classes.blame @ (
                    rate * failure[classes.transition_variables][classes.transition_of_flow]
                )
        return Shares(shares, found[0])

    def scenario_probabilities(self, events: Sequence[mpq], changes: Mapping[int, Floats], count: int) -> Floats:
        """Return the top event's probability in each scenario, or NaN where `SolvedGroup.given` refuses it."""

        def of_batch(points: Floats) -> Floats:
            failed, working = np.array(list(map(failed_and_working, events))).T[:, :, None].repeat(len(points), 2)
            chosen = {event: values[:, points.astype(int)] for event, values in changes.items()}
            for event, values in chosen.items():
                failed[event], working[event] = np.where(np.isnan(values), (failed[event], working[event]), values)
            figures = [_under_scenarios(group, chosen, len(points)) for group in self._mixture.groups]
            refused = np.isnan([each.probabilities[0] for each in figures]).any(0)
            return np.where(refused, np.nan, self._totals(States(failed, working, 0 * failed, 0 * failed), figures))

        found: Floats = self._sweeper.along(np.arange(float(count)), of_batch)[0] if count else np.empty(0)
        return found

    def intervals(self, probability: float, intensity: float | None) -> dict[str, float]:
        """Return the confidence intervals of the probability and the intensity, as columns of `trees`.

        Both are linear in each group's figures, so the spread of a group's batches carries over as it is.

        The groups' half-widths add in squares. What a simulation never saw counts as its worst state.
        """
        squares, unseen, extra, levels = np.zeros(2), 0.0, np.zeros(2), []
        for index, group in enumerate(self._mixture.groups):
            if not (sampling := group.joint.sampling):
                continue
            levels.append(sampling.confidence)
            rows = ([getattr(batch, name) for batch in sampling.batches] for name in Figures._fields)
            by_batch = self._with(index, Figures(*(np.array(each).T for each in rows)))
            squares += [sampling.half_width(values.tolist()) ** 2 for values in by_batch]
            if sampling.unseen or sampling.unseen_frequency:
                worst = self._worst(index) if sampling.lists_every_state else np.array([1.0, self._all_intensities()])
                unseen += sampling.unseen
                extra += sampling.unseen * worst + [0.0, sampling.unseen_frequency * worst[0]]
        found = {"confidence": min(levels)} if levels else {}
        figures = (
            ("probability_low", "probability_high", probability, 1.0),
            ("intensity_low", "intensity_high", intensity, math.inf),
        )
        for (low, high, value, most), half, more in zip(
            figures, np.sqrt(squares).tolist(), extra.tolist(), strict=True
        ):
            if levels and value is not None:
                found[low] = max(0.0, (value - half) * max(0.0, 1 - unseen))
                found[high] = min(most, value + half + more)
        return found

    def _criticality(self, states: States, sweep: Sweep) -> Criticality:
        """Return the criticalities. Where they are just Birnbaum values at one time, a far quicker pass down serves."""
        if not self._mixture.is_monotone or states.failed.shape[1] > 1:
            return self._sweeper.criticality(sweep).for_top
        self._sweeper.budget.check_memory(BYTES_PER_NODE * self._mixture.bdd.nodes)
        pairs = zip(states.failed[:, 0].tolist(), states.working[:, 0].tolist(), strict=True)
        found = quantify(self._mixture.bdd.for_kernel, [(q, 0, p, 0) for q, p in pairs], True)
        failure = np.array(found.birnbaum).reshape(-1, 1).clip(min=0)
        return Criticality(failure, 0 * failure)

    def _edges(self) -> Floats | None:
        edges = [np.append(0.0, group.trajectory.ends) for group in self._mixture.groups if group.trajectory]
        edges += [] if (own := super()._edges()) is None else [own]
        return np.unique(np.concatenate(edges)) if edges else None

    def _at_times(self, times: Floats) -> tuple[States, list[Figures]]:
        """Return the events' states and the groups' figures at some times.

        A group without a trajectory is taken as it is at the mission time, so callers check first that it may be.
        """
        figures, real_times = [], self._real_times(times)
        for group, usual in zip(self._mixture.groups, self._usual, strict=True):
            rows = group.trajectory.at(real_times) if group.trajectory else np.vstack(usual).repeat(len(times), 1)
            states = len(usual.probabilities)
            figures.append(Figures(rows[:states], rows[states:] * (times >= 0)))  # an instant has no duration
        failed, working, failures, repairs = self._states(times)
        return States(failed, working, failures * self._initiators, repairs * self._initiators), figures

    def _with(self, index: int, figures: Figures) -> Floats:
        """Return the probability and the intensity at the mission time, with one group at each of some points."""

        def of_batch(points: Floats) -> Floats:
            states, every = self._at_times(np.full(len(points), self._mission_time))
            every[index] = Figures(*(each[:, points.astype(int)] for each in figures))
            return self._totals(states, every)

        return self._sweeper.along(np.arange(float(figures.probabilities.shape[1])), of_batch)

    def _worst(self, index: int) -> Floats:
        """Return the largest probability and intensity that any state of a group gives."""
        classes, usual = self._mixture.classes[index], self._usual[index]
        certain = np.zeros((len(usual.probabilities), classes.count))
        certain[np.unique(classes.of_state, return_index=True)[1], np.arange(classes.count)] = 1
        worst: Floats = self._with(index, Figures(certain, np.zeros((len(usual.frequencies), classes.count)))).max(1)
        return worst

    def _all_intensities(self) -> float:
        states, figures = self._at_times(np.array([self._mission_time]))
        return float(
            sum(
                each.sum()
                for each in (
                    states.failure_intensity,
                    states.repair_intensity,
                    *(group.frequencies for group in figures),
                )
            )
        )

    def _totals(self, events: States, figures: Sequence[Figures]) -> Floats:
        """Return a row of the top event's probability, and one of its intensity."""
        probabilities, intensity = [], np.zeros(events.failed.shape[1])
        for states, sweep, _ in self._passes(events, figures):
            probabilities.append(sweep.failed[-1])
            if self._mixture.is_monotone or not (states.failure_intensity.any() or states.repair_intensity.any()):
                intensity += np.maximum(sweep.intensity[-1], 0.0)
            else:
                failure, repair = (each[: self._sweeper.events] for each in self._sweeper.criticality(sweep).for_top)
                intensity += (failure * states.failure_intensity + repair * states.repair_intensity).sum(0)
        return np.array([probabilities[0], intensity])

    def _passes(self, events: States, figures: Sequence[Figures]) -> Iterator[_Pass]:
        """Yield a pass over the tree as it is, then one for each group with flows out of states that take no time."""
        every = list(zip(self._mixture.classes, figures, strict=True))
        weights = [classes.weights(each.probabilities) for classes, each in every]
        frequencies, instant = {}, {}
        for index, (classes, each) in enumerate(every):
            is_instant = weights[index][_sources(classes)] < _WEIGHTLESS
            frequencies[index], instant[index] = (
                each.frequencies[classes.flows] * x for x in (~is_instant, is_instant)
            )
        yield self._pass(events, weights, frequencies)
        still = States(events.failed, events.working, 0 * events.failed, 0 * events.failed)
        for index, flows in instant.items():
            if flows.any():
                even = np.full_like(weights[index], 1 / len(weights[index]))
                yield self._pass(still, [*weights[:index], even, *weights[index + 1 :]], {index: flows})

    def _pass(self, events: States, weights: Sequence[Floats], frequencies: dict[int, Floats]) -> _Pass:
        values = np.zeros((4, self._sweeper.events, events.failed.shape[1]))
        states, rates = States(*values), {}
        states.working[:] = 1.0
        values[:, : self._mixture.events] = events
        for index, classes in enumerate(self._mixture.classes):
            states.failed[classes.choices], states.working[classes.choices] = choice_chances(weights[index])
            if index in frequencies:
                rates[index] = frequencies[index] / np.maximum(weights[index][_sources(classes)], _WEIGHTLESS)
                np.add.at(
                    states.failure_intensity[classes.transition_variables], classes.transition_of_flow, rates[index]
                )
        return _Pass(states, self._sweeper.sweep(states.failed, states.working, states.failure_intensity), rates)


def _sources(classes: Classes) -> "np.typing.NDArray[np.intp]":
    """Return the class that each flow leaves."""
    return np.asarray(classes.transitions[classes.transition_of_flow, 0])


def _under_scenarios(group: SolvedGroup, changes: Mapping[int, Floats], count: int) -> Figures:
    probabilities, frequencies = Figures.of(group, count)
    own = {event: changes[event] for _, event in group.bits if event in changes}
    for point in range(count if own else 0):
        chances = {event: values[:, point].tolist() for event, values in own.items()}
        given = {event: mpq(q) if q <= p else 1 - mpq(p) for event, (q, p) in chances.items() if not math.isnan(q)}
        try:
            probabilities[:, point] = list(map(to_float, group.given(given).joint.probabilities))
        except UsageError:
            probabilities[:, point] = math.nan
    return Figures(probabilities, 0 * frequencies)
