"""The steps that take a structure to the rows of every tree that has it.

structure -> [reduce, split] -> distinct modules -> [order, build] -> [quantify each set of data] -> rows
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ftbatch.analysis.measures import Data, Measures, measure, quantify
from ftbatch.analysis.options import Options
from ftbatch.analysis.solution import Solution, decompose_by
from ftbatch.analysis.verification import Disagreement, check, second_way
from ftbatch.batch.dispatch import Dispatcher, Plan, Reply, Step
from ftbatch.batch.jobs import Task
from ftbatch.batch.rows import Attempt, Member, Setback, Verdict, rows_of
from ftbatch.budget import Budget
from ftbatch.model.structure import Structure
from ftbatch.ordering.race import Build, build
from ftbatch.store.schemas import Rows


@dataclass
class Planner:
    options: Options
    dispatcher: Dispatcher
    emit: Callable[[Rows], None]

    def start(self, members: Sequence[Member]) -> None:
        """Plan each distinct structure. The biggest go first, so that none is left to run alone at the end."""
        families: dict[str, list[Member]] = {}
        for member in members:
            families.setdefault(member.structure.key, []).append(member)
        for rank, family in enumerate(sorted(families.values(), key=lambda family: -family[0].structure.edges)):
            self.dispatcher.start(self._structure(family, rank), rank)

    def _structure(self, family: list[Member], rank: int) -> Plan:
        structure = family[0].structure
        first = yield from _solve(structure, self.options, None)
        if first.solution is None:
            for member in family:
                self.emit(rows_of(member, self.options, first))
            return
        second = None
        if self.options.verify:
            second = yield from _solve(structure, second_way(self.options), first.solution)

        twins: dict[Data, list[Member]] = {}
        for member in family:
            twins.setdefault(member.data, []).append(member)
        for members in twins.values():
            self.dispatcher.start(self._data(members, first, second), rank)

    def _data(self, members: list[Member], first: Attempt, second: Attempt | None) -> Plan:
        options, data = self.options, members[0].data
        assert first.solution is not None
        task = _quantification(_measure, data, options, first.solution)
        reply = yield Step([task], options.time_limit - first.seconds)
        first = replace(first, quantify_seconds=reply.seconds, setback=_setback(reply, "quantifying"))
        measures, quantities = reply.outcomes[0].value or (None, None)

        verdict = None
        if second and measures:
            verdict = Verdict(second.seconds, second.setback)
            if second.solution:
                task = _quantification(_check, data, second_way(options), second.solution, quantities)
                reply = yield Step([task], options.time_limit - second.seconds)
                verdict = Verdict(
                    second.seconds + reply.seconds, _setback(reply, "quantifying"), reply.outcomes[0].value
                )
        for member in members:
            self.emit(rows_of(member, options, first, measures, verdict))


def _solve(structure: Structure, options: Options, unlike: Solution | None) -> Generator[Step, Reply, Attempt]:
    """As `analysis.solution.solve`, with a task for the tree and one for each module."""
    task = Task(None, decompose_by, (structure, options), cost=2e-4 + 3e-5 * structure.edges)
    reply = yield Step([task], options.time_limit)
    attempt = Attempt(reduce_seconds=reply.seconds, setback=_setback(reply, "reducing"))
    if reply.error:
        return attempt

    decomposition = attempt.decomposition = reply.outcomes[0].value
    avoid = unlike.orders() if unlike else {}
    modules = [module.structure for module in decomposition.modules]
    tasks = [_building(module, options.ordering, avoid.get(module.key)) for module in modules]
    reply = yield Step(tasks, options.time_limit - attempt.seconds)
    built = {tasks[index].key: outcome.value for index, outcome in reply.outcomes.items() if outcome.value}
    attempt.order_seconds = sum(each.order_seconds for each in built.values())
    attempt.build_seconds = reply.seconds - attempt.order_seconds
    if reply.error:
        attempt.setback = Setback(reply.error, "building", reply.culprit)
    else:
        attempt.solution = Solution(decomposition, tuple(built[task.key] for task in tasks))
        attempt.workers = [reply.outcomes[index].worker for index in range(len(tasks))]
    return attempt


def _setback(reply: Reply, stage: str) -> Setback | None:
    return Setback(reply.error, stage) if reply.error else None


def _building(module: Structure, ordering: str, avoid: tuple[int, ...] | None) -> Task:
    cost = 2e-4 + 1e-6 * module.edges**2
    return Task((module.key, ordering, avoid), _build, (module, ordering, avoid), cost, _size)


def _quantification(function: Callable[..., Any], data: Data, options: Options, solution: Solution, *more: Any) -> Task:
    cost = (1e-4 + 2e-5 * len(data.laws) + 2e-7 * solution.nodes) * (20 if options.arithmetic == "exact" else 1)
    return Task(None, function, (data, options, solution, *more), cost)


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
