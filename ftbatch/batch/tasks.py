"""The tasks of a plan: what a worker calls for each, and a guess at its cost."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ftbatch.analysis.families import Families, Family, Request, build_family
from ftbatch.analysis.measures import Data, Measures, measure, quantify
from ftbatch.analysis.options import Options
from ftbatch.analysis.quantities import Quantities
from ftbatch.analysis.solution import Solution, decompose_by
from ftbatch.analysis.verification import Disagreement, check
from ftbatch.batch.jobs import Task
from ftbatch.budget import Budget
from ftbatch.reduction.decomposition import Decomposition
from ftbatch.store.catalogue import PackedLogic, unpacked_structure

if TYPE_CHECKING:
    from ftbatch.analysis.further import Further


def decomposing(logic: PackedLogic, options: Options) -> Task:
    return Task(None, _decompose, (logic.integers, options), 2e-4 + 3e-5 * logic.edges)


def _decompose(integers: bytes, options: Options, budget: Budget) -> Decomposition:
    return decompose_by(unpacked_structure(integers), options, budget)


def finding_sets(request: Request) -> Task:
    def size(family: Family) -> int:
        return 8 * family.zbdd.nodes

    return Task(request.key, build_family, (request,), 2e-4 + 1e-6 * request.part.diagram.nodes, size)


def cost(data: Data, options: Options, solution: Solution) -> float:
    """Of `measuring` or `checking`."""
    passes = 20 if options.arithmetic == "exact" or options.importance == "all" else 3 if data.has_intensities else 1
    return (1e-4 + 1e-5 * len(data.laws) + 2e-7 * solution.nodes) * passes


def is_light(data: Data, options: Options) -> bool:
    """Whether `measuring` takes only passes over diagrams that exist."""
    builds_more = options.importance == "all" or (data.has_intensities and not data.coherent)
    builds_more |= bool(data.groups) or any(law.expression for law in data.laws)  # whose integral may take many points
    return options.arithmetic == "float" and not (builds_more or options.set_methods or options.times)


def measuring(
    data: Data, options: Options, solution: Solution, families: Mapping[str, Families], scenarios: Any, budget: Budget
) -> tuple[Measures, "Further | None", Quantities | None]:
    quantities = quantify(solution, data, options, budget, importance=data.has_intensities)
    measures, further = measure(quantities, data, options), None
    is_timed = data.has_intensities or measures.intensity is not None
    if families or scenarios or options.times or options.importance == "all" or is_timed or data.groups:
        from ftbatch.analysis.further import go_further  # numpy is slow to import

        further = go_further(solution, data, measures, options, families, scenarios, budget)
    return measures, further, quantities if options.verify else None


def checking(data: Data, options: Options, other: Solution, first: Quantities, budget: Budget) -> Disagreement | None:
    return check(first, other, data, options, budget)
