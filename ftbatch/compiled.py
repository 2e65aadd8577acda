"""One tree, built once and then questioned in this process."""

import math
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple

from gmpy2 import mpq

from ftbatch.analyses.analysis import Analysis, SolvedTree
from ftbatch.analyses.cut_sets.zbdds import MINIMAL
from ftbatch.analyses.groups import GROUPS
from ftbatch.analyses.importance import (
    ALL_IMPORTANCE,
    BASIC_IMPORTANCE,
    IMPORTANCE_TABLE,
    Importance,
    basic_measures,
    structural_importance,
)
from ftbatch.analyses.intensity import EXPECTED_FAILURES, INTENSITY
from ftbatch.analyses.scenarios.analysis import probabilities_under
from ftbatch.analyses.scenarios.common_cause import common_cause_members
from ftbatch.analyses.table import ANALYSES
from ftbatch.analyses.timeline import TIMELINE, TIMELINE_TABLE, parse_times
from ftbatch.analyses.uncertainty.analysis import SHARES_TABLE, UNCERTAINTY, UNCERTAINTY_TABLE
from ftbatch.analyses.unreached import UNREACHED_ROWS, unreached_importance, with_unseen
from ftbatch.errors import LimitError, UsageError, suggestion
from ftbatch.model.numbers import to_float
from ftbatch.model.tree import FaultTree
from ftbatch.options import Options
from ftbatch.pipeline.what_if import BuiltTree, Changes, evidence_trees, switch
from ftbatch.quantification.event_data import probability_of
from ftbatch.quantification.modular_bdd import ModularBdd
from ftbatch.quantification.quantities import Number, as_float
from ftbatch.storage.places import Place
from ftbatch.tables.rows import TreeRows
from ftbatch.tables.schema import Schema

if TYPE_CHECKING:
    import polars

    from ftbatch.model.tree import GroupDefinition
    from ftbatch.quantification.solved_groups import SolvedGroup

_SAMPLES = 10_000


class Implicant(NamedTuple):
    events: list[str]  # a working event is `~name`
    probability: float  # NaN if the tree has no data, or if it rests on states that a simulation did not reach


class CompiledTree:
    """A tree with its BDDs.

    Every question takes `changes`, which maps events to other probabilities: 1 is known to be failed, and 0 known
    to be working. It may also map the `gates` named at compile time to 1 or 0, and answers are then conditional on
    that. A question that reaches the tree's time or memory limit raises LimitError.
    """

    def __init__(
        self,
        tree: FaultTree,
        options: Options,
        gates: Sequence[str] = (),
        solutions: Sequence[Sequence[ModularBdd]] = (),
        solved: "Mapping[GroupDefinition, SolvedGroup] | None" = None,
    ) -> None:
        self.tree, self.options, self.gates = tree, options, tuple(dict.fromkeys(gates))
        for gate in self.gates:
            if gate not in tree.gates:
                raise UsageError(f"{tree.tree_id!r} has no gate {gate!r}{suggestion(gate, tree.gates)}")
        trees = [tree, *(evidence_trees(tree, self.gates) if gates else ())]
        bdds = solutions or [()] * len(trees)
        self._plain = BuiltTree(tree, options, bdds[0], solved=solved)
        others = [BuiltTree(each, options, given, self._plain) for each, given in zip(trees[1:], bdds[1:], strict=True)]
        self._all = [self._plain, *others]
        # "The known gates are in their states", and "they are, and the top event occurs".
        self._of_evidence, self._of_both = others or (self._plain, self._plain)

    @property
    def nodes(self) -> int:
        """Count the BDD nodes of all its modules."""
        return self._plain.bdd.nodes

    def probability(self, changes: "Changes | polars.DataFrame | None" = None) -> Number:
        """Return a float, or a gmpy2 rational under exact arithmetic. For a frame, the Series that `scenarios` adds."""
        if changes is not None and not isinstance(changes, dict | Mapping):
            return self.scenarios(changes)["probability"]
        changes, conditional = self._checked(changes)
        if not conditional:
            return self._result(self._plain.probability(changes))
        return self._result(mpq(self._of_both.probability(changes)) / self._evidence(changes))

    def scenarios(self, frame: "polars.DataFrame") -> "polars.DataFrame":
        """Add the column `probability` to a frame that has a row for each scenario, and a column for each change.

        A null leaves an event or gate as it is. The column `scenario` is a name. The arithmetic is plain floats.
        """
        from ftbatch.analyses.scenarios.frames import changes_in, with_probability

        count, columns = changes_in(frame)
        self._checked(dict.fromkeys(columns, 0))
        for gate in columns.keys() & set(self.gates):
            values = columns.pop(gate)
            if ((values > 0) & (values < 1)).any():
                raise UsageError(f"the state of the gate {gate!r} must be 0 or 1")
            columns[switch(gate, True)], columns[switch(gate, False)] = values.copy(), values[::-1].copy()

        def swept(built: BuiltTree) -> Any:
            changes = {built.index[name]: values for name, values in columns.items() if name in built.index}
            return probabilities_under(built.solved({}), changes, count)

        if columns.keys() <= self._plain.index.keys():
            return with_probability(frame, swept(self._plain))
        return with_probability(frame, swept(self._of_both), swept(self._of_evidence))

    def importance(self, changes: Changes | None = None) -> dict[str, Importance]:
        """Return the measures of every basic event that the option `importance` asks for."""
        changes, conditional = self._checked(changes)
        if self.options.importance == "none":
            return {}
        if conditional:
            return self._conditional_importance(changes)
        more = (EXPECTED_FAILURES, ALL_IMPORTANCE) if self.options.importance == "all" else ()
        tree = self._plain.analysed([BASIC_IMPORTANCE, INTENSITY, GROUPS, *more, UNREACHED_ROWS], changes)
        table = tree.rows.tables[IMPORTANCE_TABLE.name]
        columns = (table.get(name, [None] * len(table["event"])) for name in Importance._fields)
        return dict(zip(table["event"], map(Importance, *columns), strict=True))

    def structural_importance(self) -> dict[str, float]:
        """Return the share of the other events' states in which each event is critical. It needs no data."""
        return dict(zip(self._plain.index, structural_importance(self._plain.at_even_odds()), strict=True))

    def intensity(self, changes: Changes | None = None) -> float | None:
        """Return the failures per hour, or None if an initiator that matters has no intensity."""
        found: float | None = self._tree_row("intensity", changes).get("intensity")
        return found

    def expected_failures(self, changes: Changes | None = None) -> float | None:
        """Return the integral of the intensity over the mission."""
        found: float | None = self._tree_row("expected_failures", changes, EXPECTED_FAILURES).get("expected_failures")
        return found

    def interval(self, changes: Changes | None = None) -> tuple[float, float] | None:
        """Return the probability's confidence interval, if a group was simulated and none of its events is changed."""
        states: tuple[Changes, ...] = ({}, self._events_only(changes, "interval"))
        before, after = ([bool(x.joint.sampling) for x in self._plain.solved(each).data.groups] for each in states)
        if not any(before) or before != after:
            return None
        row = self._tree_row("interval", changes)
        return row.get("probability_low"), row.get("probability_high")

    def timeline(self, times: Sequence[float], changes: Changes | None = None) -> "polars.DataFrame":
        """Return a frame with the columns `time`, `probability` and `intensity`."""
        from ftbatch.results.frames import frame_of  # polars is slow to import

        changes, chosen = self._events_only(changes, "timeline"), parse_times(tuple(times))
        if chosen and (group := self._plain.solved(changes).data.group_without_trajectory):
            raise UsageError(f"there is no timeline, as the group {group!r} is known only at the mission time")
        analyses = [INTENSITY, GROUPS, TIMELINE, UNREACHED_ROWS] if chosen else []
        tree = self._plain.analysed(analyses, changes, importance="none", times=chosen)
        if "probability" in tree.withheld:
            raise LimitError(f"no timeline: {tree.withheld['probability']}")
        return frame_of(TIMELINE_TABLE, tree.rows)

    def uncertainty(
        self, samples: int | None = None, changes: Changes | None = None, **options: Any
    ) -> "polars.DataFrame":
        """Return its row of the table `uncertainty`. The options are seed, sampling and default_error_factor."""
        return self._sampled(UNCERTAINTY_TABLE, samples, changes, options)

    def uncertainty_importance(
        self, samples: int | None = None, changes: Changes | None = None, **options: Any
    ) -> "polars.DataFrame":
        """Return each uncertain parameter's share of the variance, the largest first."""
        return self._sampled(SHARES_TABLE, samples, changes, options)

    def cut_sets(self, most: int = 10, changes: Changes | None = None) -> list[Implicant]:
        """List the likeliest minimal cut sets. With negation or known gates, those of the coherent approximation."""
        return self._likeliest(MINIMAL, most, changes)

    def prime_implicants(self, most: int = 10, changes: Changes | None = None) -> list[Implicant]:
        """List the likeliest prime implicants. With known gates, they imply those gates' states too."""
        return self._likeliest(self.options.implicant_method, most, changes)

    def cut_set_count(self, changes: Changes | None = None) -> int:
        return self._count(MINIMAL, changes)

    def prime_implicant_count(self, changes: Changes | None = None) -> int:
        return self._count(self.options.implicant_method, changes)

    def save(self, path: Place) -> None:
        """Write a file that `ftbatch.load_compiled` reads, replacing any that is there."""
        from ftbatch.results.compiled_files import Saved, write_compiled

        write_compiled(Saved(self.tree, self.options, self.gates, [each.bdds for each in self._all]), path)

    def _repr_svg_(self) -> str:
        return str(import_module("ftbatch").draw(self.tree, mission_time=self.options.mission_time)._repr_svg_())

    def __repr__(self) -> str:
        return f"<CompiledTree {self.tree.tree_id!r}: {len(self._plain.bdd.builds)} modules, {self.nodes} nodes>"

    if TYPE_CHECKING:

        def __getattr__(self, analysis: str) -> Callable[..., "polars.DataFrame"]: ...

    def _checked(self, changes: Changes | None) -> tuple[Changes, bool]:
        """Check the changes. Return them with a switch in place of each known gate, and whether there is one."""
        if not changes or changes.keys() <= self._plain.index.keys():
            return changes or {}, False
        switched = {}
        for name, value in changes.items():
            if name in self._plain.index:
                switched[name] = value
            elif name in self.gates:
                if (state := probability_of(name, value)) not in (0, 1):
                    raise UsageError(f"the state of the gate {name!r} must be 0 or 1")
                switched[switch(name, bool(state))] = 1
            elif name in common_cause_members(self._plain.logic):
                raise UsageError(
                    f"{name!r} is a member of a common-cause group; to force it, use `run` with scenarios, "
                    f"or to give its state as an observation, compile with gates=[{name!r}]"
                )
            elif name in self.tree.gates:
                raise UsageError(f"{name!r} is a gate; to give its state, compile with gates=[{name!r}]")
            elif name in self.tree.events:
                raise UsageError(f"{name!r} is a house event, which is part of the logic; change it in the model")
            else:
                hint = suggestion(str(name), [*self._plain.index, *self.gates])
                raise UsageError(f"{self.tree.tree_id!r} has no basic event {name!r}{hint}")
        return {switch(gate, failed): 0 for gate in self.gates for failed in (True, False)} | switched, True

    def _events_only(self, changes: Changes | None, question: str) -> Changes:
        changes, conditional = self._checked(changes)
        if conditional:
            raise UsageError(f"{question} is not defined for a known gate, whose state holds at one time only")
        return changes

    def _sampled(
        self, table: Schema, samples: int | None, changes: Changes | None, options: dict[str, Any]
    ) -> "polars.DataFrame":
        from ftbatch.results.frames import frame_of  # polars is slow to import

        given = {"uncertainty": (self.options.uncertainty or _SAMPLES) if samples is None else samples, **options}
        known = {option.name: option for option in UNCERTAINTY.options}
        if unknown := given.keys() - known.keys():
            raise UsageError(f"unknown option {min(unknown)!r}{suggestion(min(unknown), known)}")
        checked = {name: known[name].checked(value) for name, value in given.items()}
        return frame_of(
            table, self._plain.analysed([UNCERTAINTY], self._events_only(changes, "uncertainty"), **checked).rows
        )

    def _evidence(self, changes: Changes) -> mpq:
        if not (probability := self._of_evidence.probability(changes)):
            raise UsageError("the known states cannot all hold: together they have the probability 0")
        return mpq(probability)

    def _result(self, value: Number) -> Number:
        return value if self.options.arithmetic == "exact" else as_float(value)

    def _tree_row(self, question: str, changes: Changes | None, *more: Analysis) -> TreeRows:
        changes = self._events_only(changes, question)
        return self._plain.analysed([INTENSITY, GROUPS, *more], changes, importance="none").rows

    def _conditional_importance(self, changes: Changes) -> dict[str, Importance]:
        """Work out importance given known gates. Q(1) and Q(0) are ratios, whose difference needs exact arithmetic."""
        self._evidence(changes)
        trees = [each.verified(changes, arithmetic="exact") for each in (self._of_evidence, self._of_both)]
        found = self._importance_given(*trees)
        if any(tree.data.has_unseen for tree in trees):
            raised = self._importance_given(*(with_unseen(tree, arithmetic="exact") for tree in trees))
            for column, cells in unreached_importance([*found.values()], [*raised.values()]).items():
                blank: dict[str, Any] = {column: None}
                found.update({name: found[name]._replace(**blank) for name in compress(found, cells)})
        return found

    def _importance_given(self, of_evidence: SolvedTree, of_both: SolvedTree) -> dict[str, Importance]:
        evidence, both = of_evidence.quantities, of_both.quantities
        top, events = both.probability / evidence.probability, of_both.events
        found = {}
        for name in self._plain.index:
            own, shared = self._of_both.index[name], self._of_evidence.index.get(name)
            given = (
                [evidence.probability] * 2
                if shared is None
                else [evidence.if_failed[shared], evidence.if_working[shared]]
            )
            # Where the known states leave the event no choice, it makes no difference.
            one, zero = (both.if_failed[own] / given[0], both.if_working[own] / given[1]) if all(given) else (top, top)
            q = events[own].probability * (given[0] or 0) / evidence.probability
            found[name] = basic_measures(q, top, one - zero, one, zero)
        return found

    def _for_sets(self, changes: Changes | None) -> tuple[BuiltTree, Changes, mpq]:
        changes, conditional = self._checked(changes)
        return (self._of_both, changes, self._evidence(changes)) if conditional else (self._plain, changes, mpq(1))

    def _count(self, method: str, changes: Changes | None) -> int:
        solved, changes, _ = self._for_sets(changes)
        return int(solved.sets(method, changes).count)

    def _likeliest(self, method: str, most: int, changes: Changes | None) -> list[Implicant]:
        if not isinstance(most, int) or most < 0:
            raise UsageError(f"the number of sets must be a whole number from 0, not {most!r}")
        solved, changes, evidence = self._for_sets(changes)
        scale = to_float(evidence)
        return [
            Implicant(events, math.nan if p is None else p / scale)
            for events, p in solved.likeliest(method, most, changes)
        ]


def _method_for(analysis: Analysis) -> Callable[..., "polars.DataFrame"]:
    def method(self: CompiledTree, changes: Changes | None = None) -> "polars.DataFrame":
        from ftbatch.results.frames import frame_of  # polars is slow to import

        tree = self._plain.analysed([analysis], self._events_only(changes, analysis.name))
        return frame_of(analysis.tables[0], tree.rows)

    method.__name__ = analysis.name
    method.__doc__ = f"Return this tree's rows of the table `{analysis.tables[0].name}`, as a polars frame."
    return method


for _analysis in ANALYSES:
    if _analysis.tables and not hasattr(CompiledTree, _analysis.name):
        for _name in {_analysis.name, _analysis.tables[0].name}:
            setattr(CompiledTree, _name, _method_for(_analysis))
