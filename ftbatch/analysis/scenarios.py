"""Many what-ifs at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from gmpy2 import mpq

from ftbatch.analysis.floating import as_floats
from ftbatch.analysis.sweeps import Sweeper
from ftbatch.model.curves import Floats

# For each event that some scenario changes, by its number: rows of q and 1 - q, NaN where a scenario leaves it be.
Changes = Mapping[int, Floats]


@dataclass(frozen=True)
class Scenarios:
    names: list[str]
    trees: list[str | None]  # the one tree that each is for, if it is not for all
    changes: dict[str, Floats]  # as Changes, by the events' names

    def for_tree(self, tree_id: str, events: Sequence[str]) -> tuple[list[str], Changes]:
        chosen = [index for index, only in enumerate(self.trees) if only in (None, tree_id)]
        changes = {event: self.changes[name][:, chosen] for event, name in enumerate(events) if name in self.changes}
        return [self.names[index] for index in chosen], changes


def scenario_probabilities(sweeper: Sweeper, probabilities: Sequence[mpq], changes: Changes, count: int) -> Floats:
    usual = np.array([as_floats(each)[::2] for each in probabilities]).reshape(-1, 2, 1)
    result = np.empty(count)
    for batch in sweeper.batches(count):
        states = np.repeat(usual, batch.stop - batch.start, axis=2)
        for event, values in changes.items():
            np.copyto(states[event], values[:, batch], where=~np.isnan(values[:, batch]))
        result[batch] = sweeper.sweep(states[:, 0], states[:, 1]).failed[-1]
    return result
