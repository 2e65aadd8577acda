import math
import random

import pytest

from ftbatch.errors import MemoryLimitError, TimeLimitError
from ftbatch.kernel import BranchPairs, Builder, Limits, Points, Stop, circuit_of
from ftbatch.model.structure import structure_of
from support.trees import hard_tree, random_tree, truth_table

PLENTY = 1 << 40
NO_LIMITS = Limits(math.inf, PLENTY)
BOTH_FORMS = 3


def diagram_of(structure):
    builder = Builder(circuit_of(structure), range(structure.variables))
    assert builder.advance(PLENTY, math.inf, PLENTY) == Stop.DONE
    return builder.finish()


def true_criticalities(table, chances, event):
    """Sum over the other events' states in which this one's failure fails the top, and those where it mends it."""
    sums = {1: 0.0, 0: 0.0, -1: 0.0}
    for row in (row for row in range(1 << len(chances)) if not row >> event & 1):
        chance = math.prod(q if row >> each & 1 else 1 - q for each, q in enumerate(chances) if each != event)
        sums[(table >> (row | 1 << event) & 1) - (table >> row & 1)] += chance
    return sums[1], sums[-1]


@pytest.mark.parametrize("forms_are_known", [True, False])
def test_criticalities_at_more_points_than_lanes_are_those_of_the_truth_table(forms_are_known):
    for seed in range(60):
        tree, rng = random_tree(seed, negation=seed % 3, events=6), random.Random(seed)
        structure, _ = structure_of(tree)
        count, table = structure.variables, truth_table(tree)
        pairs = BranchPairs(
            diagram_of(structure), structure.forms if forms_are_known else [BOTH_FORMS] * count, NO_LIMITS
        )
        for points in (1, 11):
            failed = [
                [rng.choice([0, 1, 1e-9, rng.random(), rng.random()]) for _ in range(count)] for _ in range(points)
            ]
            found = pairs.criticalities(Points(failed, [[1 - q for q in each] for each in failed]), NO_LIMITS)
            for chances, failure, repair in zip(failed, *found, strict=True):
                for event in range(count):
                    true = true_criticalities(table, chances, event)
                    rounding = 1e-15 if forms_are_known else 0  # a pair takes no difference
                    assert (failure[event], repair[event]) == pytest.approx(true, rel=1e-13, abs=rounding)


def test_limits():
    structure, _ = structure_of(hard_tree(12))
    diagram, forms = diagram_of(structure), [BOTH_FORMS] * structure.variables
    pairs, half = BranchPairs(diagram, forms, NO_LIMITS), [[0.5] * structure.variables]
    for limits, error in ((Limits(0, PLENTY), TimeLimitError), (Limits(math.inf, 1000), MemoryLimitError)):
        with pytest.raises(error):
            BranchPairs(diagram, forms, limits)
        with pytest.raises(error):
            pairs.criticalities(Points(half, half), limits)
