"""What an analysis declares, and what it is given. It knows nothing of Dask, Parquet or the cache."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from gmpy2 import mpq

from ftbatch.budget import Budget
from ftbatch.errors import LimitError, ModelError, UndefinedError
from ftbatch.execution.tasks import Plan, TimeAccount
from ftbatch.model.failure import Unavailability
from ftbatch.model.structure import Structure
from ftbatch.options import Option, Options
from ftbatch.quantification.event_data import BasicEventData
from ftbatch.quantification.modular_bdd import ModularBdd
from ftbatch.quantification.quantify import quantify
from ftbatch.quantification.quantities import Quantities, as_float
from ftbatch.quantification.sweeps import Sweeper
from ftbatch.tables.rows import TreeRows
from ftbatch.tables.schema import Schema

if TYPE_CHECKING:
    from ftbatch.analyses.cut_sets.ranking import SetList
    from ftbatch.quantification.groups_over_time import GroupsOverTime
    from ftbatch.quantification.over_time import TreeOverTime


class NamedStructure(NamedTuple):
    """A tree's logic as written."""

    tree_id: str
    structure: Structure
    names: Sequence[str]  # of the structure's nodes: basic events, then house events, then gates

    @property
    def event_names(self) -> Sequence[str]:
        return self.names[: self.structure.variables]


class LastingReason(str):
    """Why a figure is left out, where that would be so under any limits. The cache may keep such rows."""


class LibraryCheck(NamedTuple):
    """A check of an analysis's options against all the trees, which is made before any is solved."""

    survey: Callable[[NamedStructure, Options], Iterable[Hashable]]  # facts about one tree
    # From the facts about all, and the ids of the valid and invalid trees: notices. It may raise UsageError.
    judge: Callable[[set[Any], Collection[str], Collection[str], Options], list[str]]


@dataclass(frozen=True)
class Analysis:
    name: str
    # Adds to the rows of a SolvedTree, or without `needs_bdd` of an AnalysedTree.
    function: Callable[[Any], None] | None = None
    is_wanted: Callable[[Options], object] = lambda options: True
    options: Sequence[Option] = ()
    tables: Sequence[Schema] = ()  # that it brings into a run
    # One that does not need the tree's BDDs also runs for trees that have none, and has a time limit of its own.
    needs_bdd: bool = True
    # Work that depends on the structure alone. It is done once for all trees that have it, and may run as many tasks.
    prepare: Callable[[Structure, ModularBdd | None, Options, TimeAccount], Plan[Any]] | None = None
    seconds_column: str | None = None  # of `trees`, for the time that `prepare` takes
    library_check: LibraryCheck | None = None
    # In place of `function`, for work that is spread over the workers. It has a time limit of its own.
    plan: "Callable[[SolvedTree, TimeAccount], Plan[None]] | None" = None

    @property
    def title(self) -> str:
        return self.name.replace("_", " ")


class AnalysedTree:
    """One tree with its data, and the rows that the analyses have given it so far."""

    def __init__(
        self, logic: NamedStructure, data: BasicEventData, prepared: Mapping[str, Any], options: Options, budget: Budget
    ) -> None:
        self.logic, self.data, self.options, self.budget = logic, data, options, budget
        self.prepared = prepared  # what each analysis's `prepare` returned, by its name
        self.rows = TreeRows()
        self.missing: dict[str, str] = {}  # what was not worked out, and why
        self.withheld: dict[str, str] = {}  # what was worked out but cannot be trusted, and why

    @cached_property
    def events(self) -> list[Unavailability]:
        """Evaluate each basic event at the mission time."""
        return self.data.at(self.options.mission_time)

    @cached_property
    def probabilities(self) -> list[mpq]:
        return [event.probability for event in self.events]

    @contextmanager
    def may_reach_limit(self, what: str) -> Iterator[None]:
        """Let a limit cost only what is worked out within this block. The tree's message will name it."""
        try:
            yield
        except (LimitError, MemoryError) as error:
            self.missing[what] = str(error) or "the memory ran out"

    @contextmanager
    def row_or_reason(self, table: Schema, what: str) -> Iterator[dict[str, Any]]:
        """Add the tree's one row of a table, as far as this block fills it in. Its `message` says why it stopped."""
        row: dict[str, Any] = {"message": None}
        with self.may_reach_limit(what):
            try:
                yield row
            except (UndefinedError, ModelError) as error:
                self.withheld[what] = LastingReason(error)
        if why := self.missing.get(what) or self.withheld.get(what):
            row["message"] = f"no {what}: {why}"
        self.rows.add_records(table, [row])


class SolvedTree(AnalysedTree):
    """A tree with its BDDs too. What several analyses need is worked out once, when the first asks for it."""

    def __init__(
        self,
        logic: NamedStructure,
        data: BasicEventData,
        prepared: Mapping[str, Any],
        options: Options,
        budget: Budget,
        bdd: ModularBdd,
    ) -> None:
        super().__init__(logic, data, prepared, options, budget)
        self.bdd = bdd
        self.listed: dict[str, SetList] = {}  # the cut sets and prime implicants, by their table

    @cached_property
    def quantities(self) -> Quantities:
        importance = self.options.importance != "none" or self.data.has_intensities
        return quantify(self.bdd, self.data, self.options, self.budget, importance, self.probabilities)

    @cached_property
    def probability(self) -> float:
        return as_float(self.quantities.probability)

    @cached_property
    def module_probabilities(self) -> list[float | None]:
        return list(map(as_float, self.quantities.modules))

    @cached_property
    def sweeper(self) -> Sweeper:
        return Sweeper(self.bdd, self.budget)

    @cached_property
    def over_time(self) -> "TreeOverTime":
        from ftbatch.quantification.over_time import TreeOverTime  # trees without rates do without it

        if self.data.groups:
            return self.with_groups
        return TreeOverTime(self.sweeper, self.data, self.options.mission_time)

    @cached_property
    def with_groups(self) -> "GroupsOverTime":
        """Return `over_time` for a tree that has dependency groups, with the methods that only such a tree has."""
        from ftbatch.quantification.groups_over_time import GroupsOverTime  # scipy is slow to import

        return GroupsOverTime(self.bdd, self.data, self.options.mission_time, self.budget)
