"""The two ways of exact quantification give the same rationals."""

import random

import pytest
from gmpy2 import mpq, next_prime

from ftbatch.budget import Budget
from ftbatch.model.structure import structure_of
from ftbatch.ordering.race import build
from ftbatch.quantification.exact import by_integers
from ftbatch.quantification.quantities import Ratio
from ftbatch.quantification.remainders import by_remainders
from support.trees import hard_tree, random_tree

CORNERS = [mpq(0), mpq(1), mpq(1, 3), mpq(1, 10**300), 1 - mpq(1, 2**70), mpq(1, next_prime(2**61))]


@pytest.mark.parametrize("importance", [False, True])
def test_remainders_equal_long_integers(importance):
    rng = random.Random(0)
    for tree in [hard_tree(16), *(random_tree(seed, True) for seed in range(60))]:
        budget = Budget()
        diagram = build(structure_of(tree)[0], "top-down", budget).diagram
        variables = [rng.choice([rng.choice(CORNERS), mpq(rng.random())]) for _ in diagram.widths]
        arguments = diagram, [Ratio(q.numerator, q.denominator) for q in variables], importance, budget
        assert by_remainders(*arguments) == by_integers(*arguments)
