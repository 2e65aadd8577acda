"""The task that builds one module's BDD."""

from ftbatch.analysis.options import Options
from ftbatch.batch.jobs import Task
from ftbatch.budget import Budget
from ftbatch.model.structure import Structure
from ftbatch.ordering.race import Build, build


def building(module: Structure, options: Options, avoid: tuple[int, ...] | None) -> Task:
    def size(built: Build) -> int:
        return 8 * built.diagram.nodes + 40 * len(built.order)

    key = (module.key, options.ordering, options.model_digest, avoid)
    return Task(key, _build, (module, options, avoid), 2e-4 + 3e-7 * module.edges**2, size)


def _build(module: Structure, options: Options, avoid: tuple[int, ...] | None, budget: Budget) -> Build:
    return build(module, options.ordering, budget, avoid, options.model)
