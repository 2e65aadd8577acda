"""Checking a result against a second, independent solution in exact arithmetic.

It judges the other analyses and has a time limit of its own, so it is a step of the pipeline and not in `ANALYSES`.
"""

from collections.abc import Sequence
from typing import NamedTuple

from gmpy2 import mpq

from ftbatch.budget import Budget
from ftbatch.errors import VerificationError
from ftbatch.execution.tasks import Plan, TimeAccount
from ftbatch.model.numbers import to_float
from ftbatch.model.structure import Structure
from ftbatch.options import Options
from ftbatch.quantification.building import BuildState, build_bdds
from ftbatch.quantification.event_data import BasicEventData
from ftbatch.quantification.modular_bdd import ModularBdd
from ftbatch.quantification.quantify import quantify
from ftbatch.quantification.quantities import Number, Quantities, as_float

_RELATIVE = 1e-12
# A Birnbaum value is a difference, so its rounding error goes with the size of what was subtracted.
_OF_SUBTRACTED = 1e-24
_OF_CONDITIONAL = 1e-14  # for an event of a group, whose terms are rounded first
_UNDERFLOW = 1e-280


class Disagreement(NamedTuple):
    quantity: str
    event: int | None
    first: float | None
    second: float | None

    def error(self, names: Sequence[str]) -> VerificationError:
        subject = "the top event" if self.event is None else repr(names[self.event])
        return VerificationError(
            f"verification disagreed: {self.quantity} of {subject} is {self.first!r}, "
            f"but {self.second!r} by a second method in exact arithmetic"
        )


def second_way(options: Options) -> Options:
    """Choose how to solve a tree again: as written if it was rewritten, and otherwise rewritten."""
    reduction = "extended" if options.reduction == "none" else "none"
    return options.replace(method="strategy", reduction=reduction, ordering="auto", model=None, arithmetic="exact")


def build_second_way(
    structure: Structure, first: ModularBdd, options: Options, account: TimeAccount, leading: range = range(0)
) -> Plan[BuildState]:
    """Build a structure the second way. A module that comes out the same both ways is built in another order."""
    return build_bdds(structure, second_way(options), account, avoid_orders_of=first, leading=leading)


def check(
    first: Quantities, other: ModularBdd, data: BasicEventData, options: Options, budget: Budget
) -> Disagreement | None:
    """Quantify the second way's BDDs exactly, and find a figure of the first way that differs."""
    second = quantify(other, data, second_way(options), budget, bool(first.birnbaum), may_round=not first.exact)
    dependent = {event for group in data.groups for _, event in group.bits}

    def differ(value: Number, truth: Number, slack: float = 0) -> bool:
        if first.exact or value is None or truth is None:
            return bool(value != truth)
        return not abs(value - (nearest := as_float(truth))) <= _RELATIVE * abs(nearest) + slack + _UNDERFLOW

    def found(quantity: str, event: int | None, value: Number, truth: Number) -> Disagreement:
        return Disagreement(quantity, event, *(to_float(x) if isinstance(x, mpq) else x for x in (value, truth)))

    if differ(first.probability, second.probability):
        return found("the probability", None, first.probability, second.probability)
    for event in range(len(first.birnbaum)):
        budget.check_time()
        subtracted = as_float(max(second.if_failed[event] or 0.0, second.if_working[event] or 0.0))
        allowed = subtracted * (_OF_CONDITIONAL if event in dependent else _OF_SUBTRACTED)
        for quantity, values, truths, slack in (
            ("the Birnbaum value", first.birnbaum, second.birnbaum, allowed),
            ("Q(1)", first.if_failed, second.if_failed, 0),
            ("Q(0)", first.if_working, second.if_working, 0),
        ):
            if differ(values[event], truths[event], slack):
                return found(quantity, event, values[event], truths[event])
    return None
