"""The steps that take a structure to the rows of every tree that has it.

    structure -> [reduce, split] -> distinct modules -> [order, build] -> [quantify each set of data] -> rows

With a cache, each step is skipped where an earlier run has done it.
"""

from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ftbatch.analysis.measures import Data, Measures, measure, quantify
from ftbatch.analysis.options import Options
from ftbatch.analysis.solution import Solution, decompose_by
from ftbatch.analysis.verification import Disagreement, check, second_way
from ftbatch.batch.dispatch import Dispatcher
from ftbatch.batch.jobs import Task
from ftbatch.batch.reuse import Reuse
from ftbatch.batch.rows import Attempt, Member, Setback, Verdict, rows_of
from ftbatch.batch.steps import Plan, Reply, Step
from ftbatch.budget import Budget
from ftbatch.model.structure import Structure, structure_of
from ftbatch.ordering.race import Build, build
from ftbatch.store.catalogue import PackedTree
from ftbatch.store.schemas import Rows

_Named = tuple[str, PackedTree]


@dataclass
class Planner:
    options: Options
    dispatcher: Dispatcher
    reuse: Reuse
    emit: Callable[[str, Rows], None]

    def start(self, trees: Iterable[_Named]) -> None:
        """Plan each distinct structure. The biggest go first, so that none is left to run alone at the end."""
        families: dict[str, list[_Named]] = {}
        for tree_id, tree in trees:
            if rows := self.reuse.rows(tree):
                self.emit(tree_id, rows)
            else:
                families.setdefault(tree.logic.structure, []).append((tree_id, tree))
        ranked = enumerate(sorted(families.values(), key=lambda family: -family[0][1].logic.edges))
        self.dispatcher.feed((self._structure(family, rank), rank) for rank, family in ranked)

    def _structure(self, family: list[_Named], rank: int) -> Plan:
        first = yield from self._solve(family[0], self.options, None)
        second = None
        if self.options.verify and first.solution:
            second = yield from self._solve(family[0], second_way(self.options), first.solution)

        twins: dict[str, list[_Named]] = {}
        for named in family:
            twins.setdefault(named[1].data, []).append(named)
        self.dispatcher.feed((self._data(trees, first, second), rank) for trees in twins.values())

    def _data(self, trees: Sequence[_Named], first: Attempt, second: Attempt | None) -> Plan:
        options, member = self.options, Member.of(trees[0][1])
        measures = verdict = quantities = None
        if first.solution:
            task = _quantification(_measure, member.data, options, first.solution)
            reply = yield Step([task], options.time_limit - first.spent)
            setback = _setback(reply, "quantifying")
            first = replace(first, quantify_seconds=reply.seconds, spent=first.spent + reply.seconds, setback=setback)
            measures, quantities = reply.outcomes[0].value or (None, None)
        if second and measures:
            verdict = Verdict(second.spent, second.setback)
            if second.solution:
                task = _quantification(_check, member.data, second_way(options), second.solution, quantities)
                reply = yield Step([task], options.time_limit - second.spent)
                verdict = Verdict(second.spent + reply.seconds, _setback(reply, "quantifying"), reply.outcomes[0].value)

        rows_by_content: dict[object, Rows] = {}
        for tree_id, tree in trees:
            if tree.content not in rows_by_content:
                named = member if tree is trees[0][1] else Member.of(tree)
                rows = rows_of(named, options, first, measures, verdict)
                self.reuse.keep_rows(tree, rows)
                rows_by_content = {tree.content: rows}
            self.emit(tree_id, rows_by_content[tree.content])

    def _solve(self, named: _Named, options: Options, unlike: Solution | None) -> Generator[Step, Reply, Attempt]:
        """As `analysis.solution.solve`, with a task for the tree and one for each module."""
        attempt = Attempt()
        tree_id, tree = named
        if kept := self.reuse.decomposition(tree, options):
            decomposition, attempt.reduce_seconds = kept
        else:
            structure, _ = structure_of(tree.unpack(tree_id))
            task = Task(None, decompose_by, (structure, options), cost=2e-4 + 3e-5 * structure.edges)
            reply = yield Step([task], options.time_limit)
            attempt.reduce_seconds = attempt.spent = reply.seconds
            if reply.error:
                return replace(attempt, setback=_setback(reply, "reducing"))
            decomposition = reply.outcomes[0].value
            self.reuse.keep_decomposition(tree, options, decomposition, reply.seconds)
        attempt.decomposition = decomposition

        avoid = unlike.orders() if unlike else {}
        modules = [module.structure for module in decomposition.modules]
        tasks = {module.key: _building(module, options.ordering, avoid.get(module.key)) for module in modules}
        builds = {key: built for key, task in tasks.items() if (built := self.reuse.build(task.key))}
        if missing := [key for key in tasks if key not in builds]:
            reply = yield Step([tasks[key] for key in missing], options.time_limit - attempt.spent)
            attempt.spent += reply.seconds
            for index, outcome in reply.outcomes.items():
                if outcome.value:
                    builds[missing[index]], attempt.workers[missing[index]] = outcome.value, outcome.worker
                    self.reuse.keep_build(tasks[missing[index]].key, outcome.value)
                else:
                    attempt.build_seconds += outcome.seconds
            if reply.error:
                culprit = [module.key for module in modules].index(missing[reply.culprit])
                attempt.setback = Setback(reply.error, "building", culprit)
        attempt.order_seconds = sum(built.order_seconds for built in builds.values())
        attempt.build_seconds += sum(built.build_seconds for built in builds.values())
        if not attempt.setback:
            attempt.solution = Solution(decomposition, tuple(builds[module.key] for module in modules))
        return attempt


def _setback(reply: Reply, stage: str) -> Setback | None:
    return Setback(reply.error, stage) if reply.error else None


def _building(module: Structure, ordering: str, avoid: tuple[int, ...] | None) -> Task:
    cost = 2e-4 + 1e-6 * module.edges**2
    return Task((module.key, ordering, avoid), _build, (module, ordering, avoid), cost, _size)


def _quantification(function: Callable[..., Any], data: Data, options: Options, solution: Solution, *more: Any) -> Task:
    exact = options.arithmetic == "exact"
    cost = (1e-4 + 1e-5 * len(data.laws) + 2e-7 * solution.nodes) * (20 if exact else 1)
    return Task(None, function, (data, options, solution, *more), cost, light=not exact)


def _size(built: Build) -> int:
    return 8 * built.diagram.nodes + 40 * len(built.order)


def _build(module: Structure, ordering: str, avoid: tuple[int, ...] | None, budget: Budget) -> Build:
    return build(module, ordering, budget, avoid)


def _measure(data: Data, options: Options, solution: Solution, budget: Budget) -> tuple[Measures, Any]:
    events = data.at(options.mission_time)
    quantities = quantify(solution, events, options, budget)
    return measure(quantities, events, data, options), quantities if options.verify else None


def _check(data: Data, options: Options, other: Solution, first: Any, budget: Budget) -> Disagreement | None:
    return check(first, other, data.at(options.mission_time), budget)
