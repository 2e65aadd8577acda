"""The plan that reduces a structure, splits it into modules and builds a BDD for each. Every command builds by it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ftbatch.budget import Budget
from ftbatch.errors import FtbatchError, LimitError, OutlookError
from ftbatch.execution.tasks import Outcome, Plan, Task, TimeAccount
from ftbatch.model.structure import Structure
from ftbatch.options import Options, model_digest
from ftbatch.ordering.canonical import with_canonical_modules
from ftbatch.ordering.race import Build, build
from ftbatch.quantification.modular_bdd import ModularBdd
from ftbatch.reduction.decomposition import Decomposition, Module, decompose


class StageFailure(NamedTuple):
    error: FtbatchError
    stage: str  # such as "reducing"
    module: int | None = None  # its index, if the stage is "building"


@dataclass
class BuildState:
    """How far the building of one structure got. Times include those of work that came from the cache."""

    decomposition: Decomposition | None = None
    reduce_seconds: float = 0.0
    modules: dict[int, Outcome] = field(default_factory=dict)  # of the builds that were begun, by module
    failure: StageFailure | None = None
    bdd: ModularBdd | None = None  # if there was no failure

    @property
    def builds(self) -> dict[int, Build]:
        """Return the builds that were finished, by module."""
        return {index: outcome.value for index, outcome in self.modules.items() if outcome.value}

    @property
    def module_reached_limit(self) -> bool:
        return bool(self.failure and self.failure.module is not None and isinstance(self.failure.error, LimitError))

    @property
    def was_put_aside(self) -> bool:
        """Say whether the only modules that were not built are those whose outlook was poor."""
        return all(isinstance(each.error, OutlookError) for each in self.modules.values() if each.error)

    def finished_bdd(self) -> ModularBdd:
        """Return the BDDs, or raise the error that stopped them."""
        if self.failure:
            raise self.failure.error
        assert self.bdd is not None
        return self.bdd


def build_bdds(
    structure: Structure,
    options: Options,
    account: TimeAccount,
    share: float = 1.0,
    avoid_orders_of: ModularBdd | None = None,
    leading: range = range(0),
    patience: int | None = None,
) -> Plan[BuildState]:
    """Reduce and split a structure, then build its modules within a share of the time that is left.

    The `leading` events come first in the order of their module. For `patience`, see `race.build`.
    """
    reply = yield from account.step([_decomposing(structure, options)])
    state = BuildState(reply.outcomes[0].value, reply.outcomes[0].seconds)
    if reply.error:
        state.failure = StageFailure(reply.error, "reducing")
        return state

    assert state.decomposition is not None
    modules = state.decomposition.modules
    avoid = avoid_orders_of.orders() if avoid_orders_of else {}
    tasks = [
        _building(x.structure, options, avoid.get(x.structure.key), _places(leading, x), patience) for x in modules
    ]
    reply = yield from account.step(tasks, share)
    state.modules = reply.outcomes
    if reply.error:
        state.failure = StageFailure(reply.error, "building", reply.culprit)
    else:
        state.bdd = ModularBdd(state.decomposition, tuple(state.modules[index].value for index in range(len(modules))))
    return state


def _decomposing(structure: Structure, options: Options) -> Task:
    # The named schemes read a gate's inputs from left to right, so only the race gets modules in canonical form.
    way = (options.reduction, options.method == "strategy", options.ordering == "auto")
    key, size = ("decomposition", structure.key, *way), 200 * structure.edges
    cost = 2e-4 + 3e-6 * structure.edges
    return Task(_decompose, (structure, *way), cost, key, lambda _: size, Decomposition, all_or_nothing=True)


def _decompose(structure: Structure, reduction: str, modular: bool, canonical: bool, budget: Budget) -> Decomposition:
    decomposition = decompose(structure, reduction, modular, budget)
    return with_canonical_modules(decomposition) if canonical else decomposition


def _places(events: range, module: Module) -> tuple[int, ...]:
    """List the variables of a module that are some events, in the events' order."""
    return tuple(place for _, place in sorted((x, place) for place, x in enumerate(module.variables) if x in events))


def _building(
    module: Structure, options: Options, avoid: tuple[int, ...] | None, leading: tuple[int, ...], patience: int | None
) -> Task:
    arguments = (module, options.ordering, avoid, options.model, options.step_limit, leading, patience)
    key = ("build", module.key, options.ordering, model_digest(options.model), avoid, leading, bool(patience))
    return Task(_build, arguments, 2e-4 + 1e-7 * module.edges**2, key, _size_of_build, Build, all_or_nothing=True)


def _build(
    module: Structure,
    ordering: str,
    avoid: tuple[int, ...] | None,
    model: bytes | None,
    step_limit: int | None,
    leading: tuple[int, ...],
    patience: int | None,
    budget: Budget,
) -> Build:
    return build(module, ordering, budget, avoid, model, step_limit, leading, patience)


def _size_of_build(built: Build) -> int:
    return 8 * built.diagram.nodes + 40 * len(built.order)
