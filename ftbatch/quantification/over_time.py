"""A tree through time: its intensity, expected failures, and the importance measures that are integrals.

Section and equation numbers are of Reay's thesis.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ftbatch.errors import LimitError, ModelError
from ftbatch.kernel import joint_criticalities, set_criticalities
from ftbatch.model.curves import Curves, Floats, States
from ftbatch.model.failure import FROM_GROUP, has_intensity
from ftbatch.model.structure import OR
from ftbatch.quantification.event_data import BasicEventData
from ftbatch.quantification.quadrature import Integral, integrate, integrate_constant, with_rounding
from ftbatch.quantification.sweeps import Criticality, Sweep, Sweeper


class Shares(NamedTuple):
    """What each event adds to the top event's intensity, by event and then by time."""

    intensity: Floats
    criticality: Criticality


class TreeOverTime:
    """A tree's probability and intensity as functions of time.

    An intensity that is not known counts as 0 here, so callers check first that none matters at the mission time.
    """

    def __init__(self, sweeper: Sweeper, data: BasicEventData, mission_time: float) -> None:
        self._sweeper, self._coherent, self._mission_time = sweeper, data.coherent, mission_time
        self._models, self._curves = data.models, Curves(data.models, sweeper.budget)
        self._initiators = np.array(data.initiators, dtype=float).reshape(-1, 1)

    def probability(self, times: Floats) -> Floats:
        return self._sweeper.along(times, lambda batch: self._sweep(batch).failed[-1])

    def intensity(self, times: Floats) -> Floats:
        if self._coherent:
            return self._sweeper.along(times, lambda batch: np.maximum(self._sweep(batch).intensity[-1], 0.0))
        return self._sweeper.along(times, lambda batch: self.shares(batch).intensity.sum(axis=0))

    def shares(self, times: Floats) -> Shares:
        """Return each event's term of the intensity, in which a repair that fails the system counts too."""
        states, sweep = self._at(times)
        failure, repair = (each[: self._sweeper.events] for each in self._sweeper.criticality(sweep).for_top)
        intensity = failure * states.failure_intensity + repair * states.repair_intensity
        return Shares(intensity, Criticality(failure, repair))

    @cached_property
    def expected_failures(self) -> Integral:
        """Integrate the intensity (equation 2.24), with the failures at the instants of tests: see `_states`."""
        if not self._mission_time or (edges := self._edges()) is None:
            return integrate_constant(self.intensity, self._mission_time)
        ramps = np.arange(-2.0 * len(self._instants), 0)
        try:
            integral = integrate(self.intensity, np.append(ramps, edges), self._curves.has_formulas)
        except ModelError as error:  # within the mission, which leaves the figures at its end standing
            raise LimitError(str(error)) from None
        if not self._curves.has_formulas:
            return integral
        times = np.sort(integral.times)
        if (is_unknown := self.lacks_intensity(times)).any():
            time = self._real_times(times[is_unknown])[0]
            raise LimitError(f"an initiator that has no intensity can fail the system at {time:g} hours")
        self._check_jumps(times[times >= 0])
        return with_rounding(integral, sum(each.unseen for _, each in self._curves.formulas(self._mission_time)))

    def downtime(self) -> tuple[Integral, Floats]:
        """Integrate the probability over the mission. Return too the times between which it is smooth."""
        if not self._mission_time or (edges := self._edges()) is None:
            return integrate_constant(self.probability, self._mission_time), np.array([0.0, self._mission_time])
        return integrate(self.probability, edges, self._curves.has_formulas), edges

    def lacks_intensity(self, times: Floats) -> NDArray[np.bool_]:
        """Tell at which times an initiator without an intensity is critical.

        A formula can hide it at the mission time, as a maintenance window does that is then closed.
        """
        unknown = [
            event
            for event, model in enumerate(self._models if self._curves.has_formulas else ())
            if self._initiators[event, 0] and model != FROM_GROUP and not has_intensity(model)
        ]
        if not unknown:
            return np.zeros(len(times), dtype=bool)
        return (
            self._sweeper.along(times, lambda batch: np.add(*self.shares(batch).criticality)[unknown].sum(axis=0)) > 0
        )

    def barlow_proschan(self) -> list[float]:
        """Return each event's share of the expected failures: those that it initiates (equation 2.32)."""
        return self._share_of_failures(lambda times: self.shares(times).intensity)

    def enabler(self) -> list[float]:
        """Return the share of a coherent tree's failures that need each event to be failed already (equation 2.33)."""
        return self._share_of_failures(self._enabled)

    def frequency_importance(self, sets: Sequence[Sequence[int]]) -> list[float]:
        """Return the share of a coherent tree's failures that each minimal cut set alone causes (equation 2.35)."""
        above = {
            child: (node, level) for node, _, inputs in self._sweeper.downward() for level, child in enumerate(inputs)
        }
        # A cut set of the tree is a cut set of each part that it passes through.
        passing: dict[int, dict[tuple[int, ...], list[int]]] = {}
        for index, events in enumerate(sets):
            levels: dict[int, set[int]] = {}
            for node in events:
                while node in above:
                    node, level = above[node]
                    if level in levels.setdefault(node, set()):
                        break
                    levels[node].add(level)
            for node, chosen in levels.items():
                passing.setdefault(node, {}).setdefault(tuple(sorted(chosen)), []).append(index)
        self._sweeper.budget.check_memory(24 * len(sets) * len(self.expected_failures.times))

        def caused(times: Floats) -> Floats:
            states, sweep = self._at(times)
            result = np.zeros((len(sets), len(times)))
            for index, events in enumerate(sets):
                self._sweeper.budget.check_time()
                exists = np.ones(len(times))
                for event in events:
                    result[index] = result[index] * states.failed[event] + exists * states.failure_intensity[event]
                    exists = exists * states.failed[event]
            for node, members in passing.items():
                part = self._sweeper.parts[node - self._sweeper.events]
                alone = set_criticalities(part.diagram, list(members), sweep.inputs_of(part), self._sweeper.limits())
                for indices, chance in zip(members.values(), np.array(alone).T, strict=True):
                    result[indices] *= chance
            return result

        return self._share_of_failures(caused)

    def _check_jumps(self, times: Floats) -> None:
        """Refuse an initiator's formula whose jump can fail the system, since no intensity counts those failures.

        The event's criticality is taken at the nearest of these ordered times on either side of the jump.
        """
        for events, panels in self._curves.formulas(self._mission_time):
            initiators = [event for event in events if self._initiators[event, 0]]
            for jumps, is_rise in (panels.rises, True), (panels.falls, False):
                if not initiators or not len(jumps):
                    continue
                after = np.searchsorted(times, jumps).clip(1, len(times) - 1)
                beside = times[np.column_stack([after - 1, after]).ravel()]
                for batch in self._sweeper.batches(len(beside)):
                    failure, repair = self.shares(beside[batch]).criticality
                    if (is_critical := (failure if is_rise else repair)[initiators].any(axis=0)).any():
                        raise LimitError(
                            f"the expression {(self._models[events[0]].expression or '')[:200]} of an initiator jumps "
                            f"at {jumps.repeat(2)[batch][is_critical][0]:g} hours, and its intensity does not count "
                            "the failures that this causes; if it causes none, give the event the role enabler"
                        )

    @cached_property
    def _instants(self) -> Floats:
        return self._curves.instants(self._mission_time, with_repairs=not self._coherent)

    def _edges(self) -> Floats | None:
        """Return the times between which every event's curve is smooth, or None if nothing changes."""
        return None if self._curves.is_constant else self._curves.edges(self._mission_time)

    def _real_times(self, times: Floats) -> Floats:
        """Replace each negative time by the instant that it stands for: see `_states`."""
        real = times.copy()
        if (drawn_out := times < 0).any():
            real[drawn_out] = self._instants[(-times[drawn_out] // 2).astype(int)]
        return real

    def _states(self, times: Floats) -> States:
        """Return the events' states at some times, of which the negative ones stand for instants.

        A jump is an intensity with no duration, so each instant is drawn out over two units of negative time.

        Its restorations are spread evenly over the first and its failures over the second. Every integral over
        the mission then counts them, and components that change together do so one after another.
        """
        drawn_out = times < 0
        if not drawn_out.any():
            return self._curves.at(times)
        states = np.empty((4, len(self._initiators), len(times)))
        states[:, :, ~drawn_out] = self._curves.at(times[~drawn_out])
        progress = -times[drawn_out] % 2
        failed, working, up, down = self._curves.across(self._real_times(times[drawn_out]))
        change = up * np.maximum(progress - 1, 0) - down * np.minimum(progress, 1)
        states[:, :, drawn_out] = failed + change, working - change, up * (progress > 1), down * (progress < 1)
        return States(*states)

    def _at(self, times: Floats) -> tuple[States, Sweep]:
        failed, working, failures, repairs = self._states(times)
        states = States(failed, working, failures * self._initiators, repairs * self._initiators)
        return states, self._sweeper.sweep(failed, working, states.failure_intensity)

    def _sweep(self, times: Floats) -> Sweep:
        _, sweep = self._at(times)
        return sweep

    def _enabled(self, times: Floats) -> Floats:
        """Return, by event, the intensity of the failures that need it to be failed already.

        Two events are critical together in the lowest part that holds both, through its two inputs above them.
        """
        sweeper, sweep = self._sweeper, self._sweep(times)
        inner, outer = sweeper.criticality(sweep)
        enabled = np.zeros_like(sweep.failed)
        for node, part, inputs in sweeper.downward():
            enabled[inputs] = inner.failure[inputs] * enabled[node]
            if [op for op, _, _ in part.structure.gates] != [OR]:  # where no two inputs are ever needed together
                rates = sweep.intensity[inputs].T.tolist()
                joint = joint_criticalities(part.diagram, sweep.inputs_of(part), rates, sweeper.limits())
                enabled[inputs] += np.array(joint).T * outer.failure[node]
        return (enabled * sweep.failed)[: sweeper.events]

    def _share_of_failures(self, rate: Callable[[Floats], Floats]) -> list[float]:
        total, _, times, weights, _ = self.expected_failures
        parts = [(rate(times[batch]) * weights[batch]).sum(axis=1) for batch in self._sweeper.batches(len(times))]
        return [math.fsum(each) / total for each in zip(*parts, strict=True)]
