"""Evaluating a top event in many samples of its events."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ftbatch.analyses.uncertainty.blocks import Sampling, pieces
from ftbatch.analyses.uncertainty.draws import Drawn, Draws, DrawsBuilder
from ftbatch.analyses.uncertainty.tallies import Tally, tally_of
from ftbatch.budget import Budget
from ftbatch.errors import ModelError, UndefinedError
from ftbatch.kernel import Diagram, _native, limits_of
from ftbatch.model.deviates import is_random
from ftbatch.model.distributions import formula_of
from ftbatch.model.expression import Call
from ftbatch.model.numbers import parse_number
from ftbatch.model.states import Floats
from ftbatch.options import Options
from ftbatch.quantification.event_data import BasicEventData
from ftbatch.quantification.floating import failed_and_working
from ftbatch.quantification.independent import IndependentEvents
from ftbatch.quantification.modular_bdd import ModularBdd

NOTHING_UNCERTAIN = "nothing in it is uncertain; give its events distributions, or use --default-error-factor"
_VALUES_AT_A_TIME = 1 << 17  # which stay in the cache
_ARRAYS = 8  # of that size, that a formula may need at once
_SECONDS_A_NODE = 2e-10


@dataclass(frozen=True)
class SampledTop:
    """A top event, ready for the kernel."""

    draws: Draws
    parts: Sequence[tuple[Diagram, Sequence[int]]]
    events: list[tuple[int, float, float]]  # each one's row of the draws, or else -1; and its usual q and 1 - q
    is_monotone: bool
    uncertain: set[str]

    @property
    def seconds_a_sample(self) -> float:
        nodes = sum(diagram.nodes + 4 * len(inputs) for diagram, inputs in self.parts)
        return 2e-8 + self.draws.seconds_a_sample + _SECONDS_A_NODE * nodes

    def batches(self, blocks: range, budget: Budget) -> Iterator[tuple[Drawn, Floats]]:
        """Yield the draws of some blocks, a few at a time, with the top event's probability in each sample."""
        draws, sampling = self.draws, self.draws.sampling
        batches = pieces(blocks, sampling.blocks_for(_VALUES_AT_A_TIME / len(draws.owners)))
        budget.check_memory(8 * _ARRAYS * len(draws.owners) * sum(sampling.sizes(batches[0])))
        sampler = _native.Sampler(self.parts, self.events, self.is_monotone)
        for batch in batches:
            budget.check_time()
            drawn = draws.draw(batch)
            sampler.evaluate(drawn.values, values := np.empty(len(drawn.clipped)), limits_of(budget))
            yield drawn, values


def sampled_top(
    bdd: ModularBdd, names: Sequence[str], data: BasicEventData, options: Options, budget: Budget
) -> SampledTop | None:
    """Make a top event ready, or return None if nothing is uncertain. An event with the empty name never is.

    Raises UndefinedError if something cannot be sampled.
    """
    builder, numbers = DrawsBuilder(parse_number(repr(options.mission_time))), {}
    for event, (name, law, details) in enumerate(zip(names, data.models, data.details, strict=False)):
        budget.check_time()
        try:
            formula = formula_of(law, details, options.default_error_factor) if name else None
        except ModelError as error:
            raise UndefinedError(f"the event {name!r}: {error}") from None
        if isinstance(formula, Call) and is_random(formula):
            numbers[event] = builder.add(name, formula)
    if not numbers:
        return None
    if data.has_unseen:
        raise UndefinedError("the simulation of one of its groups may have missed some states")
    draws, row_of = builder.finish(Sampling.of(options))
    variables = IndependentEvents(bdd, data, budget)
    usual = enumerate(map(failed_and_working, variables.probabilities(data.probabilities(options.mission_time))))
    events = [(row_of[numbers[event]] if event in numbers else -1, *chances) for event, chances in usual]
    is_monotone = data.coherent and not data.groups
    return SampledTop(draws, variables.bdd.for_kernel, events, is_monotone, {names[event] for event in numbers})


def sample_blocks(top: SampledTop, blocks: range, unit: float, edges: Floats | None, budget: Budget) -> Tally:
    """Tally some blocks, in a unit near their mean so that no square underflows.

    The tally has every value or, if `edges` are given, how many lie up to each.
    """
    draws = top.draws
    shifts = np.sign(np.nan_to_num(draws.means))
    scales = 1 / np.where(shifts != 0, np.abs(draws.means), 1.0)
    found, sums, clipped = [], np.zeros((len(draws.keys), 11)), 0
    for drawn, values in top.batches(blocks, budget):
        found.append(values / unit)
        deviates = drawn.values[: len(draws.keys)]
        _native.add_regression_sums(drawn.percentiles, deviates, found[-1] - 1, scales, shifts, sums)
        clipped += int(np.count_nonzero(drawn.clipped))
    return tally_of(np.concatenate(found), draws.sampling.sizes(blocks), sums, clipped, edges)
