"""One build of a benchmark, from the tree as written to its probability, sharing nothing with any other."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from ftbatch.analysis.measures import Data, measure, quantify
from ftbatch.analysis.options import Options
from ftbatch.analysis.solution import Solution, for_ordering
from ftbatch.budget import Budget
from ftbatch.errors import LimitError, MemoryLimitError, StepLimitError, TimeLimitError
from ftbatch.model.structure import Structure
from ftbatch.ordering.features import module_features
from ftbatch.ordering.forecast import order_features
from ftbatch.ordering.race import Build, Race
from ftbatch.ordering.selector import read_selector
from ftbatch.ordering.shape import Shape
from ftbatch.reduction.decomposition import Decomposition, decompose

SIZES = ("nodes", "unshared_nodes", "ite_calls")
STAGES = ("reduce_seconds", "order_seconds", "build_seconds", "quantify_seconds")
_LIMITS: dict[type, str] = {TimeLimitError: "time", StepLimitError: "steps"}


@dataclass
class Trial:
    """Columns under their names in the schemas. Seconds are this thread's CPU time."""

    build: dict[str, Any] = field(default_factory=lambda: {"status": "ok", **dict.fromkeys(STAGES, 0.0)})
    decomposition: Decomposition | None = None  # with its modules as written, which all orderings have in common
    modules: dict[int, dict[str, Any]] = field(default_factory=dict)  # those that were begun, by index
    orders: dict[int, tuple[int, ...]] = field(default_factory=dict)  # of those that got as far as one


def try_build(structure: Structure, data: Data, options: Options, most_steps: int | None, budget: Budget) -> Trial:
    trial = Trial()
    # What only the first build in a process would pay for is done beforehand.
    data.at(options.mission_time)
    if options.ordering == "learned":
        read_selector(options.model)
    with _censored(trial.build):
        with _timed(trial, "reduce_seconds"):
            # A copy, without what an earlier build may have left on the structure.
            trial.decomposition = decompose(replace(structure), options.reduction, options.method == "strategy", budget)
            decomposition = for_ordering(trial.decomposition, options)
        builds = _build_modules(trial, decomposition, options, most_steps, budget)
        with _timed(trial, "quantify_seconds"):
            found = measure(quantify(Solution(decomposition, builds), data, options, budget), data, options)
        trial.build.update(probability=found.probability, probability_exact=found.probability_exact)
        trial.build.update({name: sum(each[name] for each in trial.modules.values()) for name in SIZES})
    trial.build["seconds"] = sum(trial.build[stage] for stage in STAGES)
    trial.build["race_ite_calls"] = sum(each["race_ite_calls"] for each in trial.modules.values())
    return trial


def describe(module: Structure, orders: Sequence[Sequence[int] | None], budget: Budget) -> list[dict[str, float]]:
    """The module's features, then those of each order."""
    shape = Shape(module, budget)
    known = iter(order_features(shape, [order for order in orders if order is not None]))
    return [module_features(shape)._asdict(), *({} if order is None else next(known)._asdict() for order in orders)]


def _build_modules(
    trial: Trial, decomposition: Decomposition, options: Options, most_steps: int | None, budget: Budget
) -> tuple[Build, ...]:
    """The smallest first, and on past one that reaches a limit, so that as many as can be have their cost recorded."""
    assert trial.decomposition is not None
    structures = [module.structure for module in decomposition.modules]
    builds: dict[int, Build] = {}
    reached: type[LimitError] | None = None
    for index in sorted(range(len(structures)), key=lambda index: structures[index].edges):
        budget.check_time()
        row = trial.modules[index] = {"status": "ok"}
        race = Race(structures[index], budget, most_steps=most_steps)
        with _censored(row):
            built = builds[index] = race.run(options.ordering, options.model)
            row.update(nodes=built.diagram.nodes, unshared_nodes=built.unshared_nodes, ite_calls=built.ite_calls)
        row.update(order_seconds=race.order_seconds(), build_seconds=race.build_seconds, race_ite_calls=race.steps)
        for stage in ("order_seconds", "build_seconds"):
            trial.build[stage] += row[stage]
        if (order := builds[index].order if index in builds else race.first_order) is not None:
            trial.orders[index] = trial.decomposition.modules[index].order_from(decomposition.modules[index], order)
        if index not in builds:
            reached = next((kind for kind, name in _LIMITS.items() if name == row["limit"]), MemoryLimitError)
        del race  # and with it the memory of a build that was not finished
    if reached:
        raise reached()
    return tuple(builds[index] for index in range(len(structures)))


@contextmanager
def _censored(row: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except (LimitError, MemoryError) as error:
        row.update(status="limit", limit=_LIMITS.get(type(error), "memory"))


@contextmanager
def _timed(trial: Trial, stage: str) -> Iterator[None]:
    started = time.thread_time()
    try:
        yield
    finally:
        trial.build[stage] += time.thread_time() - started
