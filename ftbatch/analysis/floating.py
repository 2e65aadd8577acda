"""Quantification in floating point. The kernel carries about 31 digits, and results are rounded once."""

from collections.abc import Sequence
from functools import lru_cache

from gmpy2 import mpq

from ftbatch.analysis.exact import quantify_exactly
from ftbatch.analysis.quantities import Quantities
from ftbatch.analysis.solution import Solution
from ftbatch.budget import Budget
from ftbatch.kernel import quantify
from ftbatch.model.numbers import to_float

# Beside a probability above this, terms lost to underflow cannot matter.
SAFE_FROM_UNDERFLOW = 1e-200
BYTES_PER_NODE = 52


def quantify_floats(solution: Solution, probabilities: Sequence[mpq], importance: bool, budget: Budget) -> Quantities:
    """A probability too small for floats to be trusted is worked out exactly instead."""
    budget.check_memory(8 * solution.nodes + BYTES_PER_NODE * max(each.diagram.nodes for each in solution.builds))
    events = [as_floats(probability) for probability in probabilities]
    result = quantify([part[:2] for part in solution.parts()], events, importance)
    modules = result.probability[-len(solution.builds) :]
    if modules[-1] < SAFE_FROM_UNDERFLOW and (
        result.underflow or any(0 < min(q, 1 - q) < SAFE_FROM_UNDERFLOW for q in probabilities)
    ):
        return quantify_exactly(solution, probabilities, importance, budget)
    return Quantities(False, modules, result.birnbaum, result.if_failed, result.if_working)


@lru_cache(maxsize=1 << 16)
def as_floats(probability: mpq) -> tuple[float, float, float, float]:
    """q and 1 - q, each as the nearest float and what that leaves over."""
    q, p = to_float(probability), to_float(1 - probability)
    return q, to_float(probability - mpq(q)), p, to_float(1 - probability - mpq(p))
