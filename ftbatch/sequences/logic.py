"""An event tree's sequences and end states, as weighted sums of the probabilities of one circuit's outputs."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gmpy2 import mpq

from ftbatch.analyses.analysis import NamedStructure
from ftbatch.errors import FtbatchError, ModelError
from ftbatch.model.event_tree import UNASSIGNED, EventTree, Path, amount_at
from ftbatch.model.structure import FALSE
from ftbatch.quantification.event_data import BasicEventData
from ftbatch.sequences.circuit import Circuit
from ftbatch.sequences.forks import exclusive_groups, in_fork_order

Trees = Mapping[str, tuple[NamedStructure, BasicEventData] | FtbatchError]  # by `tree_id`


@dataclass
class Sum:
    """The weight of each output. `fault` says why some path is not counted."""

    weights: dict[int, mpq] = field(default_factory=dict)
    fault: FtbatchError | None = None

    def add(self, output: int, weight: mpq) -> None:
        if output != FALSE and weight:
            self.weights[output] = self.weights.get(output, 0) + weight

    def include(self, other: "Sum") -> None:
        self.fault = self.fault or other.fault
        for output, weight in other.weights.items():
            self.add(output, weight)


class _Path(NamedTuple):
    written: Path
    terms: tuple[int, ...]
    fault: FtbatchError | None


class EventTreeLogic:
    def __init__(self, tree: EventTree, trees: Trees, mission_time: float, forced: Collection[str] = ()) -> None:
        """Merge the fault trees, and join the paths. Raises ModelError if the whole event tree is invalid."""
        self.circuit, self._mission_time = Circuit(forced), mission_time
        self.frequency = amount_at(tree.frequency, mission_time, "its frequency") if tree.frequency else None
        paths = self._paths(tree, trees)
        by_sequence = _grouped(paths, lambda path: [path.sequence])
        self.sequences = {name: self._sum(own) for name, own in by_sequence.items()}
        self.end_states_of = {
            name: list(_grouped(own, lambda path: path.end_states or [UNASSIGNED])) for name, own in by_sequence.items()
        }
        self.end_states = {name: Sum() for name in tree.end_states}
        self.end_states |= {x: self._sum(own) for x, own in _grouped(paths, lambda path: path.end_states).items()}
        for own in _grouped(paths, lambda path: () if path.end_states else [path.sequence]).values():
            self.end_states.setdefault(UNASSIGNED, Sum()).include(self._sum(own))
        self.union = self._sum(paths, exclusive_groups)

    @property
    def outputs(self) -> list[int]:
        """List the outputs that some sum needs, those of the sequences first."""
        sums = (*self.sequences.values(), *self.end_states.values(), self.union)
        return list(dict.fromkeys(output for each in sums for output in each.weights))

    def _paths(self, tree: EventTree, trees: Trees) -> list[_Path]:
        tops: dict[str, int] = {}
        faults: dict[str, FtbatchError] = {}
        for tree_id in tree.tree_ids():
            if isinstance(found := trees[tree_id], FtbatchError):
                faults[tree_id] = found
            else:
                tops[tree_id] = self.circuit.add_tree(*found)
        own_faults = [next((faults[x] for x in path.trees if x in faults), None) for path in tree.paths]
        terms = [
            [] if fault else [*(tops[x] for x in path.failed), *(tops[x] ^ 1 for x in path.working)]
            for path, fault in zip(tree.paths, own_faults, strict=True)
        ]
        return list(map(_Path, tree.paths, in_fork_order(terms), own_faults))

    def _sum(
        self,
        paths: Iterable[_Path],
        divide: Callable[[list[tuple[int, ...]]], list[list[tuple[int, ...]]]] = lambda paths: [paths],
    ) -> Sum:
        """Join by OR the paths that have the same factors, and add up those unions."""
        found, alike = Sum(), dict[tuple[str | None, str | None], list[tuple[int, ...]]]()
        for path, terms, fault in paths:
            found.fault = found.fault or fault
            if not fault:
                alike.setdefault((path.factor, path.factor_id), []).append(terms)
        for (factor, _), own in alike.items():
            try:
                weight = amount_at(factor, self._mission_time, "a collected expression") if factor else mpq(1)
            except ModelError as error:
                found.fault = found.fault or error
                continue
            for group in divide(own):
                found.add(self.circuit.union(group), weight)
        return found


def _grouped(paths: Sequence[_Path], names: Callable[[Path], Iterable[str]]) -> dict[str, list[_Path]]:
    found: dict[str, list[_Path]] = {}
    for path in paths:
        for name in names(path.written):
            found.setdefault(name, []).append(path)
    return found
