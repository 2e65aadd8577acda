"""The top event's probability and the events' Birnbaum values, in either arithmetic, with or without groups."""

from collections.abc import Sequence

from gmpy2 import mpq

from ftbatch.budget import Budget
from ftbatch.options import Options
from ftbatch.quantification.event_data import BasicEventData
from ftbatch.quantification.exact import quantify_exactly
from ftbatch.quantification.floating import quantify_floats
from ftbatch.quantification.modular_bdd import ModularBdd
from ftbatch.quantification.quantities import Quantities


def quantify(
    bdd: ModularBdd,
    data: BasicEventData,
    options: Options,
    budget: Budget,
    importance: bool,
    probabilities: Sequence[mpq] | None = None,
    may_round: bool = False,
) -> Quantities:
    """Quantify at the mission time, or at `probabilities`. `importance` asks for the Birnbaum values too.

    A caller that needs only the nearest floats of exact figures says that it `may_round` them.
    """
    probabilities = data.probabilities(options.mission_time) if probabilities is None else probabilities
    method = quantify_exactly if options.arithmetic == "exact" else quantify_floats
    if not data.groups and may_round and options.arithmetic == "exact":
        return quantify_exactly(bdd, probabilities, importance, budget, rounded=True)
    if not data.groups:
        return method(bdd, probabilities, importance, budget)
    from ftbatch.quantification.mixtures import Mixture  # scipy is slow to import

    mixture = Mixture(bdd, data.groups, data.initiators, data.coherent, budget)
    return mixture.of_events(method(mixture.bdd, mixture.probabilities(probabilities), importance, budget))


def quantifying_cost(bdd: ModularBdd, data: BasicEventData, options: Options) -> float:
    """Guess the seconds that a tree's analyses take."""
    passes = 20 if options.arithmetic == "exact" or options.importance == "all" else 3 if data.has_intensities else 1
    return (1e-4 + 1e-5 * len(data.models) + 2e-7 * bdd.nodes) * passes
