"""Checking a result against a second, independent solution in exact arithmetic."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from gmpy2 import mpq

from ftbatch.analysis.exact import quantify_exactly
from ftbatch.analysis.options import Options
from ftbatch.analysis.quantities import Number, Quantities
from ftbatch.analysis.solution import Solution
from ftbatch.budget import Budget
from ftbatch.errors import VerificationError
from ftbatch.model.failure import Reliability
from ftbatch.model.numbers import to_float

_RELATIVE = mpq(1, 10**12)
# A Birnbaum value is a difference, so its rounding error goes with the size of what was subtracted.
_OF_SUBTRACTED = mpq(1, 10**24)
_UNDERFLOW = mpq(1, 10**280)


class Disagreement(NamedTuple):
    quantity: str
    event: int | None
    first: float
    second: float

    def error(self, names: Sequence[str]) -> VerificationError:
        subject = "the top event" if self.event is None else repr(names[self.event])
        return VerificationError(
            f"verification disagreed: {self.quantity} of {subject} is {self.first!r}, "
            f"but {self.second!r} by a second method in exact arithmetic"
        )


def second_way(options: Options) -> Options:
    """If the tree was rewritten, leave it as written, and otherwise rewrite it.

    A module that comes out the same both ways is built in another order: see `solve`'s `unlike`.
    """
    reduction = "extended" if options.reduction == "none" else "none"
    return replace(options, method="strategy", reduction=reduction, ordering="auto", model=None, arithmetic="exact")


def check(first: Quantities, other: Solution, events: Sequence[Reliability], budget: Budget) -> Disagreement | None:
    """Quantify the other solution exactly, and find a figure of the first that differs from it."""
    second = quantify_exactly(other, [event.probability for event in events], bool(first.birnbaum), budget)

    def differ(value: Number, truth: mpq, slack: Number = 0) -> bool:
        if first.exact:
            return bool(value != truth)
        return not (-2 < value < 2 and abs(mpq(value) - truth) <= _RELATIVE * abs(truth) + slack + _UNDERFLOW)

    def found(quantity: str, event: int | None, value: Number, truth: mpq) -> Disagreement:
        return Disagreement(quantity, event, to_float(value) if first.exact else value, to_float(truth))

    if differ(first.probability, second.probability):
        return found("the probability", None, first.probability, second.probability)
    for event in range(len(first.birnbaum)):
        budget.check_time()
        subtracted = mpq(to_float(max(second.if_failed[event], second.if_working[event])))
        for quantity, values, truths, slack in (
            ("the Birnbaum value", first.birnbaum, second.birnbaum, _OF_SUBTRACTED * subtracted),
            ("Q(1)", first.if_failed, second.if_failed, 0),
            ("Q(0)", first.if_working, second.if_working, 0),
        ):
            if differ(values[event], truths[event], slack):
                return found(quantity, event, values[event], truths[event])
    return None
