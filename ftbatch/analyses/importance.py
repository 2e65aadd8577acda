"""The importance measures of basic events. Equation numbers are of Reay's thesis."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from ftbatch.analyses.analysis import Analysis, SolvedTree
from ftbatch.analyses.cut_sets.analysis import CUT_SETS_TABLE
from ftbatch.analyses.cut_sets.zbdds import fold_constants
from ftbatch.kernel import cut_set_unions, limits_of
from ftbatch.model.failure import FROM_GROUP
from ftbatch.model.numbers import to_float
from ftbatch.options import Option
from ftbatch.quantification.event_data import BasicEventData
from ftbatch.quantification.floating import quantify_floats
from ftbatch.quantification.quantities import Number, Quantities, as_float
from ftbatch.tables.schema import RUN_KEYS, Schema, real, text

IMPORTANCE_TABLE = Schema(
    "importance",
    "run",
    "a basic event of an ok tree",
    (
        *RUN_KEYS,
        text("event", "The event's name."),
        real("probability", "The event's own probability q at the mission time."),
        real(
            "intensity_share",
            "Its term of the tree's intensity: F x w + R x repair intensity; 0 for an enabler.",
            "1/hour",
        ),
        real("birnbaum", "Q(1) - Q(0); negative where its failure helps."),
        real("criticality", "birnbaum x q / Q. Null if Q is 0."),
        real("raw", "Risk achievement worth, Q(1) / Q. Null if Q is 0."),
        real("rrw", "Risk reduction worth, Q / Q(0); infinite if Q(0) is 0. Null if Q is 0."),
        real("failure_criticality", "F: the probability that its failure would fail the system."),
        real("repair_criticality", "R: the probability that its repair would. birnbaum is F - R."),
        real("structural", "F with every event at 1/2."),
        real("fussell_vesely", "The probability of the union of its cut sets, over Q. Null with negation."),
        real("barlow_proschan", "The share of the expected failures that it initiates."),
        real("enabler", "The share that need it to be failed already. Null with negation."),
    ),
    in_every_run=True,
)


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


def basic_measures(
    q: Number, top: Number, birnbaum: Number, if_failed: Number, if_working: Number, coherent: bool = False
) -> Importance:
    """Work out one event's measures from Q, Q(1) and Q(0). Without negation, only its failure can be critical.

    For an event of a group, Q(1) and Q(0) are conditional, and one is None if it is never, or always, failed.
    """
    if birnbaum is None:
        raw, rrw = (1.0 if top and each is not None else None for each in (if_failed, if_working))
        return Importance(as_float(q), None, None, None, raw, rrw)
    if coherent and birnbaum < 0:  # by rounding
        birnbaum = 0.0
    value = as_float(birnbaum)
    failure, repair = (value, 0.0) if coherent else (None, None)
    if not top:
        return Importance(as_float(q), None, value, None, None, None, failure, repair)
    criticality, raw = as_float(birnbaum / top * q) + 0.0, as_float(if_failed / top)
    rrw = as_float(top / if_working) if if_working else math.inf
    return Importance(as_float(q), None, value, criticality, raw, rrw, failure, repair)


def measures_of_events(quantities: Quantities, data: BasicEventData, probabilities: Sequence[mpq]) -> list[Importance]:
    top, own = quantities.probability, probabilities if quantities.exact else map(to_float, probabilities)
    events = zip(own, quantities.birnbaum, quantities.if_failed, quantities.if_working, data.models, strict=True)
    return [
        basic_measures(q, top, birnbaum, if_failed, if_working, data.coherent and model != FROM_GROUP)
        for q, birnbaum, if_failed, if_working, model in events
    ]


def add_importance(tree: SolvedTree, **columns: Sequence[float | None]) -> None:
    """Add columns by basic event, unless the table `importance` is not wanted."""
    if tree.options.importance != "none":
        tree.rows.add(IMPORTANCE_TABLE, **columns)


def find_basic_importance(tree: SolvedTree) -> None:
    measures = measures_of_events(tree.quantities, tree.data, tree.probabilities)
    columns = dict(zip(Importance._fields, zip(*measures, strict=True), strict=False))
    tree.rows.add(IMPORTANCE_TABLE, event=tree.logic.event_names, **columns)


def find_all_importance(tree: SolvedTree) -> None:
    """Add the measures that need cut sets or an integral over the mission."""
    is_plain, can_fail = tree.data.coherent and not tree.data.groups, bool(tree.rows.get("expected_failures"))
    with tree.may_reach_limit("structural importance"):
        add_importance(tree, structural=structural_importance(tree))
    if can_fail:
        with tree.may_reach_limit("Barlow-Proschan importance"):
            add_importance(tree, barlow_proschan=tree.over_time.barlow_proschan())
    if is_plain and tree.probability:
        with tree.may_reach_limit("Fussell-Vesely importance"):
            add_importance(tree, fussell_vesely=_fussell_vesely(tree))
    if is_plain and can_fail:
        if listed := tree.listed.get(CUT_SETS_TABLE.name):
            with tree.may_reach_limit("frequency importance"):
                sets = [[literal >> 1 for literal in each] for each in listed.sets()]
                tree.rows.add(CUT_SETS_TABLE, frequency_importance=tree.over_time.frequency_importance(sets))
        with tree.may_reach_limit("enabler importance"):
            add_importance(tree, enabler=tree.over_time.enabler())


def structural_importance(tree: SolvedTree) -> list[float]:
    """Work out the failure criticality with every event at one half (equation 2.25)."""
    count = len(tree.events)
    if tree.data.coherent:
        return list(map(as_float, quantify_floats(tree.bdd, [mpq(1, 2)] * count, True, tree.budget).birnbaum))
    half = np.full((count, 1), 0.5)
    for_top = tree.sweeper.criticality(tree.sweeper.sweep(half, half)).for_top
    return list(for_top.failure[:count, 0].tolist())


def _fussell_vesely(tree: SolvedTree) -> list[float]:
    """Work out the union of each event's cut sets, as the product of such unions in the parts above (equation 2.30)."""
    sweeper, count = tree.sweeper, len(tree.events)
    states = np.array([[[to_float(q)], [to_float(1 - q)]] for q in tree.probabilities]).reshape(-1, 2, 1)
    sweep = sweeper.sweep(states[:, 0], states[:, 1])
    given_failed = np.zeros(sweeper.nodes)
    given_failed[-1] = 1.0
    modes, _ = fold_constants(sweeper.parts, count, {})
    for node, part, inputs in sweeper.downward():
        unions = cut_set_unions(part.diagram, list(modes[node - count]), sweep.inputs_of(part), limits_of(tree.budget))
        given_failed[inputs] = np.array(unions[0]) * given_failed[node]
    return list((given_failed * sweep.failed[:, 0] / tree.probability)[:count].tolist())


BASIC_IMPORTANCE = Analysis(
    "importance",
    find_basic_importance,
    is_wanted=lambda options: options.importance != "none",
    options=[
        Option(
            "importance",
            "basic (default): Birnbaum, criticality, RAW and RRW. all adds those that need cut sets or an integral.",
            default="basic",
            choices=("basic", "all", "none"),
            commands=("run", "compile"),
        )
    ],
    tables=[IMPORTANCE_TABLE],
)
ALL_IMPORTANCE = Analysis("all_importance", find_all_importance, lambda options: options.importance == "all")
