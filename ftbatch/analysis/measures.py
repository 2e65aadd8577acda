"""The figures that users read: probability, failure intensity and importance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from gmpy2 import mpq

from ftbatch.analysis.exact import quantify_exactly
from ftbatch.analysis.floating import quantify_floats
from ftbatch.analysis.options import Options
from ftbatch.analysis.quantities import Number, Quantities
from ftbatch.analysis.solution import Solution
from ftbatch.budget import Budget
from ftbatch.errors import ModelError
from ftbatch.model.failure import GROUP_LAW, Law, Reliability, evaluate, has_intensity
from ftbatch.model.numbers import fraction_text, to_float
from ftbatch.model.tree import FaultTree

if TYPE_CHECKING:
    from ftbatch.analysis.groups import SolvedGroup


class Data(NamedTuple):
    """All that a tree adds to its structure, bar names. Trees equal in both have equal results."""

    laws: tuple[Law, ...]
    initiators: tuple[bool, ...]
    coherent: bool
    groups: "tuple[SolvedGroup, ...]" = ()

    @classmethod
    def of(cls, tree: FaultTree) -> "Data":
        events = tree.basic_events.values()
        return cls(
            tuple(each.law for each in events),
            tuple(each.role == "initiator" for each in events),
            tree.coherent,
        )

    @property
    def has_intensities(self) -> bool:
        return any(map(has_intensity, self.laws)) or any(group.joint.flows is not None for group in self.groups)

    def at(self, mission_time: float) -> list[Reliability]:
        events = [evaluate(law, mission_time) for law in self.laws]
        if self.laws.count(GROUP_LAW) != sum(len(group.bits) for group in self.groups):
            raise ModelError("an event has the model group, but the tree has no group with it")
        for group in self.groups:
            for bit, event in group.bits:
                events[event] = Reliability(group.chance(1 << bit), None)
        return events


class Importance(NamedTuple):
    """One basic event's measures. The ratios are None if the top event's probability is 0."""

    probability: float
    intensity_share: float | None
    birnbaum: float | None
    criticality: float | None
    raw: float | None
    rrw: float | None
    failure_criticality: float | None = None
    repair_criticality: float | None = None
    structural: float | None = None
    fussell_vesely: float | None = None
    barlow_proschan: float | None = None
    enabler: float | None = None

    @classmethod
    def of(
        cls,
        q: Number,
        top: Number,
        birnbaum: Number,
        one: Number,
        zero: Number,
        share: Number = None,
        coherent: bool = False,
    ) -> "Importance":
        """`one` and `zero` are Q(1) and Q(0). Without negation, only a failure can be critical.

        For an event of a group they are conditional, and None if it is never, or always, failed.
        """
        if birnbaum is None:
            raw, rrw = (1.0 if top and each is not None else None for each in (one, zero))
            return cls(_float(q), None, None, None, raw, rrw)
        value = _float(birnbaum)
        return cls(
            _float(q),
            None if share is None else _float(share),
            value,
            _float(birnbaum / top * q) + 0.0 if top else None,
            _float(one / top) if top else None,
            (_float(top / zero) if zero else float("inf")) if top else None,
            *((value, 0.0) if coherent else ()),
        )


@dataclass(frozen=True)
class Measures:
    probability: float
    probability_exact: str | None
    intensity: float | None
    modules: list[float]  # the probability of each
    importance: list[Importance]  # by event; empty if not asked for


def quantify(solution: Solution, data: Data, options: Options, budget: Budget, importance: bool = False) -> Quantities:
    """With Birnbaum values if the options or `importance` ask for them."""
    probabilities = [event.probability for event in data.at(options.mission_time)]
    importance |= options.importance != "none"
    method = quantify_exactly if options.arithmetic == "exact" else quantify_floats
    if not data.groups:
        return method(solution, probabilities, importance, budget)
    from ftbatch.analysis.mixtures import Mixture  # numpy is slow to import

    mixture = Mixture(solution, data.groups, data.initiators, data.coherent, budget)
    return mixture.of_events(method(mixture.solution, mixture.probabilities(probabilities), importance, budget))


def measure(quantities: Quantities, data: Data, options: Options) -> Measures:
    top, events = quantities.probability, data.at(options.mission_time)
    shares = _intensity_shares(quantities, events, data)
    importance: list[Importance] = []
    if options.importance != "none":
        for event, share, birnbaum, if_failed, if_working in zip(
            events, shares, quantities.birnbaum, quantities.if_failed, quantities.if_working, strict=True
        ):
            is_plain = data.coherent and data.laws[len(importance)] != GROUP_LAW
            q = event.probability if quantities.exact else to_float(event.probability)
            importance.append(Importance.of(q, top, birnbaum, if_failed, if_working, share, is_plain))
    known = data.coherent and all(share is not None for share in shares)
    return Measures(
        probability=_float(top),
        probability_exact=fraction_text(top) if quantities.exact else None,
        intensity=_float(sum(shares, mpq(0))) if known else None,
        modules=[_float(each) for each in quantities.modules],
        importance=importance,
    )


def _intensity_shares(quantities: Quantities, events: Sequence[Reliability], data: Data) -> list[Number]:
    """Birnbaum x w for each initiator. For negation see `dynamics`, and for groups `group_dynamics`."""
    if not data.coherent or data.groups or not quantities.birnbaum:
        return [None] * len(events)
    shares: list[Number] = []
    for event, initiator, birnbaum in zip(events, data.initiators, quantities.birnbaum, strict=True):
        if not initiator or birnbaum == 0:
            shares.append(mpq(0))
        else:
            shares.append(None if event.intensity is None else mpq(birnbaum) * event.intensity)
    return shares


def _float(value: Number) -> float:
    return value if isinstance(value, float) else to_float(value)
