"""A solved tree at many points at once: times, or scenarios. Arrays are by node, then by point."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ftbatch.budget import Budget
from ftbatch.kernel import BranchPairs, Limits, Network, Points
from ftbatch.model.states import Floats
from ftbatch.quantification.modular_bdd import ModularBdd, Part

_VALUES_AT_A_TIME = 1 << 20


class Sweep(NamedTuple):
    failed: Floats
    working: Floats
    intensity: Floats  # the sum over the events beneath of Birnbaum x intensity

    def inputs_of(self, part: Part) -> Points:
        nodes, negated = _split(part)
        failed, working = self.failed[nodes], self.working[nodes]
        return Points(np.where(negated, working, failed).T.tolist(), np.where(negated, failed, working).T.tolist())


class Criticality(NamedTuple):
    """The probabilities that a node's failure fails something above it, and that its repair does."""

    failure: Floats
    repair: Floats


class Criticalities(NamedTuple):
    for_part: Criticality
    for_top: Criticality


class Sweeper:
    def __init__(self, bdd: ModularBdd, budget: Budget) -> None:
        self.parts = bdd.parts()
        self.events = bdd.decomposition.events
        self.nodes = self.events + len(self.parts)
        self.budget = budget
        self._network = Network(bdd.for_kernel, [(0.0, 0.0, 1.0, 0.0)] * self.events)
        self._pairs: dict[int, BranchPairs] = {}  # by node, kept for the next points
        self._bytes_of_pairs = 0

    def limits(self) -> Limits:
        """Return what is left of the budget for a call of the kernel."""
        return Limits(self.budget.seconds_left(), max(0, self.budget.memory - self._bytes_of_pairs))

    def batches(self, points: int) -> Iterator[slice]:
        """Cut some points into batches that are small enough for the arrays to stay small."""
        size = max(4, _VALUES_AT_A_TIME // self.nodes)
        for start in range(0, points, size):
            self.budget.check_time()
            yield slice(start, min(points, start + size))

    def sweep(self, failed: Floats, working: Floats, intensity: Floats | float = 0.0) -> Sweep:
        """Work out every node's probability and intensity from the events'."""
        values = np.zeros((self.nodes, 3, failed.shape[1]))
        values[: self.events, 0], values[: self.events, 1], values[: self.events, 2] = failed, working, intensity
        self._network.sweep(values, self.limits())
        np.minimum(values[-1, :2], 1.0, out=values[-1, :2])  # which rounding may pass
        return Sweep(values[:, 0], values[:, 1], values[:, 2])

    def downward(self) -> Iterator[tuple[int, Part, list[int]]]:
        """Yield each part from the top, with its own node and those of its inputs."""
        for index in reversed(range(len(self.parts))):
            if (part := self.parts[index]).inputs:
                yield self.events + index, part, [literal >> 1 for literal in part.inputs]

    def criticality(self, sweep: Sweep) -> Criticalities:
        """Return each node's criticality for the part that it is an input of, and for the top event."""
        inner, outer = (Criticality(np.zeros_like(sweep.failed), np.zeros_like(sweep.failed)) for _ in range(2))
        outer.failure[-1] = 1.0
        for node, part, inputs in self.downward():
            found = self._pairs_of(node, part).criticalities(sweep.inputs_of(part), self.limits())
            failure, repair = (np.array(each).T for each in found)
            _, negated = _split(part)
            failure, repair = np.where(negated, repair, failure), np.where(negated, failure, repair)
            inner.failure[inputs], inner.repair[inputs] = failure, repair
            outer.failure[inputs] = failure * outer.failure[node] + repair * outer.repair[node]
            outer.repair[inputs] = failure * outer.repair[node] + repair * outer.failure[node]
        return Criticalities(inner, outer)

    def _pairs_of(self, node: int, part: Part) -> BranchPairs:
        if node not in self._pairs:
            self._pairs[node] = BranchPairs(part.diagram, part.forms(), self.limits())
            self._bytes_of_pairs += self._pairs[node].memory
        return self._pairs[node]

    def along(self, points: Floats, function: Callable[[Floats], Floats]) -> Floats:
        """Apply a function to some points, in batches. Its result's last axis is by point."""
        return np.concatenate([function(points[batch]) for batch in self.batches(len(points))], axis=-1)


def _split(part: Part) -> tuple[list[int], Floats]:
    return [literal >> 1 for literal in part.inputs], np.array([[literal & 1] for literal in part.inputs])
