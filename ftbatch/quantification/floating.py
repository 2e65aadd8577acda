"""Quantification in floating point. The kernel carries about 31 digits, and results are rounded once."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from gmpy2 import mpq

from ftbatch.budget import Budget
from ftbatch.kernel import quantify
from ftbatch.model.numbers import to_float
from ftbatch.quantification.exact import quantify_exactly
from ftbatch.quantification.modular_bdd import ModularBdd
from ftbatch.quantification.quantities import Quantities

# Beside a probability above this, terms lost to underflow cannot matter.
SAFE_FROM_UNDERFLOW = 1e-200
BYTES_PER_NODE = 52


def quantify_floats(bdd: ModularBdd, probabilities: Sequence[mpq], importance: bool, budget: Budget) -> Quantities:
    """Quantify a tree in floats. A probability too small for them to be trusted is worked out exactly instead."""
    budget.check_memory(8 * bdd.nodes + BYTES_PER_NODE * max(each.diagram.nodes for each in bdd.builds))
    events = [as_floats(probability) for probability in probabilities]
    result = quantify(bdd.for_kernel, events, importance)
    modules = result.probability[-len(bdd.builds) :]
    if modules[-1] < SAFE_FROM_UNDERFLOW and (
        result.underflow or any(0 < min(q, 1 - q) < SAFE_FROM_UNDERFLOW for q in probabilities)
    ):
        return quantify_exactly(bdd, probabilities, importance, budget)
    return Quantities(False, modules, result.birnbaum, result.if_failed, result.if_working)


class SplitProbability(NamedTuple):
    """q and 1 - q, each as the nearest float and what that leaves over."""

    failed: float
    failed_rest: float
    working: float
    working_rest: float


@lru_cache(maxsize=1 << 16)
def as_floats(probability: mpq) -> SplitProbability:
    q, p = to_float(probability), to_float(1 - probability)
    return SplitProbability(q, to_float(probability - mpq(q)), p, to_float(1 - probability - mpq(p)))


def failed_and_working(probability: mpq) -> tuple[float, float]:
    split = as_floats(probability)
    return split.failed, split.working
