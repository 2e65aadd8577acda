"""One tree, built in this process by the steps of a run, and then asked about other probabilities and known states."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

from ftbatch.analyses import logic_alone, unreached
from ftbatch.analyses.analysis import Analysis, NamedStructure, SolvedTree
from ftbatch.analyses.cut_sets.ranking import RankedSets
from ftbatch.analyses.cut_sets.zbdds import TreeSets, find_sets
from ftbatch.analyses.table import plan_analyses, prepare_analyses, run_analyses
from ftbatch.analyses.verification import build_second_way, check
from ftbatch.errors import LimitError, ModelError
from ftbatch.execution.inline import InlineExecutor
from ftbatch.execution.tasks import Plan, TimeAccount
from ftbatch.kernel import Network
from ftbatch.model.assembly import Definition, assemble
from ftbatch.model.failure import FROM_GROUP, NO_DATA, FailureModel, evaluate
from ftbatch.model.structure import structure_of
from ftbatch.model.tree import Event, FaultTree, Gate, GroupDefinition
from ftbatch.options import Options
from ftbatch.quantification.building import build_bdds
from ftbatch.quantification.event_data import BasicEventData, probability_of, probability_text
from ftbatch.quantification.floating import SAFE_FROM_UNDERFLOW, SplitProbability, as_floats
from ftbatch.quantification.modular_bdd import ModularBdd
from ftbatch.quantification.quantities import Number

if TYPE_CHECKING:
    from ftbatch.quantification.solved_groups import SolvedGroup

# Probabilities that replace the tree's own, by event: numbers, or text such as "1/3".
Changes = Mapping[str, Any]
_Value = TypeVar("_Value")


class BuiltTree:
    """Changes to events that it does not have are passed over. If it was built a second way, answers are checked."""

    def __init__(
        self,
        tree: FaultTree,
        options: Options,
        bdds: Sequence[ModularBdd] = (),
        groups_of: "BuiltTree | None" = None,
        solved: "Mapping[GroupDefinition, SolvedGroup] | None" = None,
    ) -> None:
        """Build the tree, unless its `bdds` are given. Its groups are solved too, unless that is done already."""
        self.tree, self.options = tree, options
        self.logic = NamedStructure(tree.tree_id, *structure_of(tree))
        self.index = {name: index for index, name in enumerate(self.logic.event_names)}
        self.bdds = list(bdds) or self._build()
        self.bdd = self.bdds[0]
        self._groups: list[SolvedGroup] = groups_of._groups if groups_of else self._solve_groups(solved or {})
        groups = (group.within(self.logic.event_names) for group in self._groups)
        self._data = BasicEventData.of(tree)._replace(groups=tuple(group for group in groups if group.bits))
        self._sets: dict[tuple[object, ...], TreeSets] = {}  # the last that were found
        self._prepared: dict[str, Any] = {}

        usual = [as_floats(self._usual_probability(name)) for name in self.index]
        if any(each.decomposition.events != len(usual) for each in self.bdds):
            raise ValueError("its diagrams are not those of its tree")
        # Making a network checks that the parts fit together, which those from a file may not.
        self._network, *_ = [Network(each.for_kernel, usual) for each in self.bdds]
        self._is_quick = (
            options.arithmetic == "float" and not options.verify and {FROM_GROUP, NO_DATA}.isdisjoint(self._data.models)
        )
        if self._is_quick:
            self._network.prepare()

    def probability(self, changes: Changes) -> Number:
        """Return the top event's probability: a rational if it was to be, or had to be, worked out exactly."""
        if self._is_quick:
            index = self.index
            changed = [(index[name], _floats(name, value)) for name, value in changes.items() if name in index]
            if (found := self._network.probability(changed)) >= SAFE_FROM_UNDERFLOW:
                return found
        tree = self.verified(changes, importance="none")
        if unreached.rests_on_unseen(tree):
            raise LimitError(f"no probability: {unreached.cause(tree.data)}")
        return tree.quantities.probability

    def solved(self, changes: Changes, **options: Any) -> SolvedTree:
        """Return the tree as an analysis sees it, with some events and options changed."""
        texts = {self.index[x]: probability_text(x, changes[x]) for x in changes.keys() & self.index.keys()}
        chosen, data = self.options.replace(**options), self._data.changed(texts, self.options.mission_time)
        if chosen.times and data.groups:
            from ftbatch.quantification.group_solving import at_times  # scipy is slow to import

            data = data._replace(groups=at_times(data.groups, self.tree.groups, chosen))
        return SolvedTree(self.logic, data, self._prepared, chosen, chosen.budget(), self.bdd)

    @property
    def lacks_data(self) -> bool:
        return self._data.is_lacking

    def at_even_odds(self) -> SolvedTree:
        data = logic_alone.at_even_odds(self._data)
        return SolvedTree(self.logic, data, self._prepared, self.options, self.options.budget(), self.bdd)

    def verified(self, changes: Changes, **options: Any) -> SolvedTree:
        """As `solved`, having checked its probability and basic importance the second way, if there is one."""
        tree = self.solved(changes, **options)
        for other in self.bdds[1:]:
            if disagreement := check(tree.quantities, other, tree.data, tree.options, tree.options.budget()):
                raise disagreement.error(self.logic.names)
        return tree

    def analysed(self, analyses: Sequence[Analysis], changes: Changes, **options: Any) -> SolvedTree:
        """Run some analyses. Raises LimitError if a limit leaves anything out of those that need the BDDs."""
        tree = self.verified(changes, **options)
        new = [each for each in analyses if each.name not in self._prepared]
        prepared = self._run(
            lambda account: prepare_analyses(new, self.logic.structure, self.bdd, tree.options, account)
        )
        if prepared.failure:
            raise prepared.failure.error
        self._prepared.update(prepared.values)
        tree.budget = tree.options.budget()
        run_analyses(analyses, tree)
        self._run(lambda account: plan_analyses(analyses, tree, account))
        if missing := prepared.missing | (tree.missing if any(each.needs_bdd for each in analyses) else {}):
            what, why = next(iter(missing.items()))
            raise LimitError(f"no {what}: {why}")
        return tree

    def sets(self, method: str, changes: Changes) -> TreeSets:
        """Find cut sets or prime implicants. Events changed to 0 or 1 are known, and so are in no set."""
        values = {self.index[name]: probability_of(name, changes[name]) for name in changes.keys() & self.index.keys()}
        known = {event: bool(value) for event, value in values.items() if value in (0, 1)}
        key = (method, *sorted(known.items()))
        if key not in self._sets:
            self._sets = {key: self._run(lambda account: find_sets(self.bdd, method, known, account))}
        return self._sets[key]

    def likeliest(self, method: str, most: int, changes: Changes) -> list[tuple[list[str], float | None]]:
        """List the likeliest sets with their probabilities, or with None where that rests on unseen states."""
        if self.lacks_data:
            tree = self.at_even_odds()
            listed = RankedSets(self.sets(method, changes), tree.probabilities, self.options.budget()).likeliest(most)
            return [(events, None) for events in listed.named(list(self.index))]
        tree = self.solved(changes)
        if tree.data.has_unseen:
            self.probability(changes)  # the sets are not ranked if their union has no probability
        ranked = RankedSets(self.sets(method, changes), tree.probabilities, self.options.budget(), tree.data.groups)
        listed = ranked.likeliest(most)
        rows = zip(
            listed.named(list(self.index)),
            listed.probabilities,
            unreached.unreached_sets(tree.data, listed),
            strict=True,
        )
        return [(events, None if is_unreached else probability) for events, probability, is_unreached in rows]

    def _run(self, plan: Callable[[TimeAccount], Plan[_Value]]) -> _Value:
        return InlineExecutor(self.options.budget().memory).run(plan(TimeAccount(self.options.time_limit)))

    def _build(self) -> list[ModularBdd]:
        structure, options = self.logic.structure, self.options
        first = self._run(lambda account: build_bdds(structure, options, account)).finished_bdd()
        if not options.verify:
            return [first]
        return [first, self._run(lambda account: build_second_way(structure, first, options, account)).finished_bdd()]

    def _solve_groups(self, solved: "Mapping[GroupDefinition, SolvedGroup]") -> "list[SolvedGroup]":
        if not self.tree.groups:
            return []
        from ftbatch.quantification.group_solving import solve_group  # scipy is slow to import

        executor = InlineExecutor(self.options.budget().memory)
        return [solved.get(group) or executor.run(solve_group(group, self.options)) for group in self.tree.groups]

    def _usual_probability(self, name: str) -> Number:
        event = self.tree.events[name]
        if event.law == NO_DATA:
            return 0.0  # which is never used
        try:
            return evaluate(event.law, self.options.mission_time).probability
        except ModelError as error:
            raise ModelError(f"{event.place or self.tree.tree_id}: event {name!r}: {error}") from None


@lru_cache(maxsize=1 << 14, typed=True)
def _floats(name: str, value: Any) -> SplitProbability:
    return as_floats(probability_of(name, value))


def switch(gate: str, failed: bool) -> str:
    """Name the event that says that a gate is known to be in a state. No name from a file has a null character."""
    return f"\0{gate} is {'failed' if failed else 'working'}"


def evidence_trees(tree: FaultTree, gates: Sequence[str]) -> tuple[FaultTree, FaultTree]:
    """Make trees for "the gates are as their switches say", and for that and the top event together."""
    definitions: dict[str, Definition] = {**tree.gates, **tree.events}
    clauses = []
    for gate in gates:
        definitions[f"\0not {gate}"] = Gate("not", (gate,))
        for failed, contrary in ((True, f"\0not {gate}"), (False, gate)):
            definitions[switch(gate, failed)] = Event(FailureModel(probability="0"))
            clauses.append(f"{switch(gate, failed)} holds")
            definitions[clauses[-1]] = Gate("nand", (switch(gate, failed), contrary))
    # What is known of one event of a group tells of the others, so both trees have them all.
    for name in (name for group in tree.groups for name in group.events if name in tree.events):
        definitions[f"\0not {name}"] = Gate("not", (name,))
        clauses.append(f"\0{name} or not")
        definitions[clauses[-1]] = Gate("or", (name, f"\0not {name}"))
    definitions["\0evidence"] = Gate("and", tuple(clauses))
    definitions["\0both"] = Gate("and", (tree.top, "\0evidence"))
    evidence, both = (assemble(tree.tree_id, top, definitions) for top in ("\0evidence", "\0both"))
    if not isinstance(evidence, FaultTree) or not isinstance(both, FaultTree):
        raise ModelError(f"{tree.tree_id!r} is too large to be compiled with known gates")
    return replace(evidence, groups=tree.groups), replace(both, groups=tree.groups)
