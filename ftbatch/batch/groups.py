"""Solving each distinct group of dependent events once, before the trees that have it."""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import replace
from typing import Any

from ftbatch.analysis.groups import SolvedGroup
from ftbatch.analysis.options import Options
from ftbatch.batch.dispatch import Dispatcher
from ftbatch.batch.jobs import Task
from ftbatch.batch.reuse import Reuse
from ftbatch.batch.steps import Plan, Reply, Step
from ftbatch.budget import Budget
from ftbatch.dependence import solving
from ftbatch.dependence.groups import Group
from ftbatch.dependence.interpolation import interpolate
from ftbatch.dependence.joint import Joint
from ftbatch.dependence.reading import group_in
from ftbatch.errors import FtbatchError, LimitError, ModelError, VerificationError
from ftbatch.model.tree import GroupDefinition

_COST = 0.2  # enough for a job of its own


def solve_groups(
    definitions: Iterable[GroupDefinition], options: Options, dispatcher: Dispatcher, reuse: Reuse
) -> dict[GroupDefinition, SolvedGroup | FtbatchError]:
    found: dict[GroupDefinition, SolvedGroup | FtbatchError] = {}

    def plan(definition: GroupDefinition) -> Plan:
        try:
            solved = reuse.group(definition) or (yield from _Solving(group_in(definition.text), options).plan())
        except FtbatchError as error:
            found[definition] = type(error)(f"{definition.file}: {error}") if isinstance(error, ModelError) else error
            return
        found[definition] = solved
        if solved.course or not solving.has_course(group_in(definition.text)):
            reuse.keep_group(definition, solved)

    dispatcher.feed((plan(definition), 0) for definition in dict.fromkeys(definitions))
    dispatcher.run(on_idle=lambda: None)
    return found


class _Solving:
    """As `analysis.groups.solve_group`, with a task for each chunk of a simulation. It has a tree's time limit."""

    def __init__(self, group: Group, options: Options) -> None:
        self._group, self._options, self._seconds = group, options, options.time_limit

    def plan(self) -> Generator[Step, Reply, SolvedGroup]:
        group, time = self._group, self._options.mission_time
        if solving.is_simulated(group):
            samples: list[solving.Sample] = []
            chunks = solving.next_chunks(group, time, samples)
            while chunks:
                samples += yield from self._step([(solving.simulate, group, time, chunk) for chunk in chunks])
                ((chunks, joint),) = yield from self._step([(_next_or_last, group, time, samples)])
        else:
            (joint,) = yield from self._step([(solving.solve, group, time, self._options.arithmetic == "exact")])
        solved, self._seconds = SolvedGroup(group.name, joint, solving.varies(group)), self._options.time_limit
        if solving.has_course(group):
            try:
                (course,) = yield from self._step([(interpolate, group, time, self._options.times)])
                solved = replace(solved, course=course)
            except (LimitError, ModelError):
                pass  # the trees say what they lack without it
        if self._options.verify:
            self._seconds = self._options.time_limit
            (disagreement,) = yield from self._step([(solving.check, group, joint, time)])
            if disagreement:
                raise VerificationError(f"verification disagreed: {disagreement}")
        return solved

    def _step(self, calls: Sequence[tuple[Any, ...]]) -> Generator[Step, Reply, list[Any]]:
        reply = yield Step([Task(None, call[0], call[1:], _COST) for call in calls], self._seconds)
        self._seconds -= reply.seconds
        if reply.error:
            raise reply.error
        return [reply.outcomes[index].value for index in range(len(calls))]


def _next_or_last(
    group: Group, mission_time: float, samples: list[solving.Sample], budget: Budget
) -> tuple[range, Joint | None]:
    chunks = solving.next_chunks(group, mission_time, samples)
    return chunks, None if chunks else solving.combine(group, mission_time, samples)
