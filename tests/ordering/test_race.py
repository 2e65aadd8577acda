import math
import random

import pytest

from ftbatch.budget import UNLIMITED, Budget
from ftbatch.errors import MemoryLimitError, TimeLimitError
from ftbatch.kernel import Builder, Circuit, Stop, anneal, circuit_of, quantify
from ftbatch.model.structure import OR, structure_of, walk
from ftbatch.ordering import race
from ftbatch.ordering.annealing import PLAIN, SHARED, improved
from ftbatch.ordering.newcomers import newcomers
from ftbatch.ordering.race import build, build_in_order
from ftbatch.ordering.shape import Shape
from ftbatch.reduction.regrouping import regroup
from support.trees import hard_tree, random_tree, tree_of


def scrambled_chain(length=60):
    """Its BDD is tiny in the chain's order, which the way that it is written hides from any walk."""
    links = random.Random(1).sample(range(length), length)
    gates = [f"Top or {' '.join(f'L{i}' for i in links)}"] + [f"L{i} and e{i} e{i + 1}" for i in links]
    return structure_of(tree_of(gates))[0]


def cost_from_scratch(structure, order, loads):
    children, parents = structure.children(), structure.parents()
    once = [loads.once_from and len(each) >= loads.once_from for each in parents]
    last = [order.index(variable) for variable in range(structure.variables)]
    first, opens, stretches = list(last), list(last), []
    for gate, (op, _, _) in enumerate(structure.gates, structure.variables):
        last.append(max((last[each] for each in children[gate]), default=0))
        first.append(min((first[each] for each in children[gate]), default=0))
        opens.append(min((last[each] for each in children[gate] if not once[each]), default=last[-1]))
        factor = (loads.voting if op > OR else 1) * (loads.reused if len(parents[gate]) > 1 else 1)
        stretches += [(first[-1], last[-1], factor * loads.spanning), (opens[-1], last[-1], factor * loads.open)]
    stretches += [(last[x], max(opens[y] for y in parents[x]), loads.waiting) for x, yes in enumerate(once) if yes]
    bits = [sum(int(load + 0.5) for a, b, load in stretches if a <= at < b) / 32 for at in range(len(order))]
    return sum(2**each if each <= 40 else 2**40 * (each / 40) ** (40 * math.log(2)) for each in bits)


@pytest.mark.parametrize("loads", [PLAIN, SHARED, PLAIN._replace(open=300)])
def test_the_cost_that_annealing_keeps_is_the_true_cost(loads):
    for seed in range(100):
        structure, _ = structure_of(random_tree(seed, True, events=30, gates=50))
        start = list(range(structure.variables))
        settings = {"hottest": 0.1, "coolest": 0.01, "seconds": math.inf}
        order, cost = anneal(circuit_of(structure), start, loads, passes=200, seed=seed, **settings)
        assert sorted(order) == start
        assert cost == pytest.approx(cost_from_scratch(structure, order, loads))
        assert cost <= cost_from_scratch(structure, start, loads) * (1 + 1e-9)


def test_a_wide_part_of_a_module_does_not_hide_a_narrow_one_from_annealing():
    rng = random.Random(2)
    wide = [f"W{i} or {' '.join(f'w{each}' for each in rng.sample(range(14), 3))}" for i in range(300)]
    chain = [f"L{i} and e{i} e{i + 1}" for i in rng.sample(range(60), 60)]
    tops = [f"{top} {' '.join(gate.split()[0] for gate in gates)}" for top, gates in (("A and", wide), ("B or", chain))]
    structure, _ = structure_of(tree_of(["Top and A B", *tops, *wide, *chain]))
    order = improved(Shape(structure), list(range(structure.variables)), PLAIN, effort=50)
    assert build_in_order(structure, order, UNLIMITED, step_limit=10**6).diagram.nodes < 5000


def test_annealing_wins_where_no_walk_is_good():
    structure = scrambled_chain()
    raced = build(structure, "auto", UNLIMITED)
    assert raced.ordering.startswith("annealed")
    assert raced.ite_calls < raced.race_ite_calls < build(structure, "depth-first", UNLIMITED).ite_calls


def test_the_clock_has_no_say_in_the_result(monkeypatch):
    structure, _ = structure_of(hard_tree(30))
    plain = build(structure, "auto", UNLIMITED)
    monkeypatch.setattr(race, "_LONGEST_CALL", 1e-4)
    paused = build(structure, "auto", UNLIMITED)
    assert (paused.order, paused.race_ite_calls) == (plain.order, plain.race_ite_calls)
    assert paused.diagram.high == plain.diagram.high


def test_an_order_to_avoid_is_not_used():
    structure, _ = structure_of(hard_tree(10))
    order = build(structure, "auto", UNLIMITED).order
    assert build(structure, "auto", UNLIMITED, avoid=order).order != order


@pytest.mark.parametrize("ordering", ["auto", "depth-first"])
def test_limits(ordering):
    structure, _ = structure_of(hard_tree(150))
    with pytest.raises(TimeLimitError):
        build(structure, ordering, Budget.starting_now(0.2, 1 << 31))
    with pytest.raises(MemoryLimitError):
        build(structure, ordering, Budget(memory=2_000_000))


def test_regrouping_keeps_the_function_with_fewer_inputs():
    structure, _ = structure_of(tree_of(["T and A B C", "A or a b c x", "B or a b c y", "C or a b c"]))
    assert regroup(structure, UNLIMITED).edges == structure.edges - 4
    for seed in range(200):
        structure, _ = structure_of(random_tree(seed, seed % 2, events=5, gates=14))
        builders = [
            Builder(Circuit(x.variables, x.gates), range(x.variables))
            for x in (structure, regroup(structure, UNLIMITED))
        ]
        chances = [(1 / (2 + x), 0, 1 - 1 / (2 + x), 0) for x in range(structure.variables)]
        assert [builder.advance(10**9, 60, 10**9) for builder in builders] == [Stop.DONE] * 2
        first, second = (quantify([(x.finish(), range(0, 2 * len(chances), 2))], chances, True) for x in builders)
        assert first.birnbaum + first.probability == pytest.approx(second.birnbaum + second.probability, abs=1e-15)


def test_newcomers_come_as_they_are_due_and_order_every_variable():
    structure, _ = structure_of(hard_tree(12))
    found = list(newcomers(Shape(structure)))
    assert [each.due for each in found] == sorted(each.due for each in found)
    assert all(sorted(each.order()) == list(range(structure.variables)) for each in found)


def test_a_large_module_starts_without_annealing():
    structure, _ = structure_of(tree_of([f"T or {' '.join(f'e{number}' for number in range(5000))}"]))
    assert not next(newcomers(Shape(structure))).is_annealed


def test_the_kernels_walk_is_a_depth_first_walk():
    for seed in range(200):
        structure, _ = structure_of(random_tree(seed, True, events=20, gates=25))
        priorities = random.Random(seed).choices(range(3), k=structure.top + 1)
        inputs = {
            gate: sorted(literals, key=lambda literal: -priorities[literal >> 1])
            for gate, (_, _, literals) in enumerate(structure.gates, structure.variables)
        }
        assert circuit_of(structure).depth_first(priorities) == walk(structure.top, inputs.get)[0]


def test_a_long_chain_soon_gets_an_order_that_suits_it():
    # Deepest first, each link walks the whole diagram so far.
    links = 20_000
    tree = tree_of([f"G{i} {'and' if i % 2 else 'or'} e{i} G{i + 1}" for i in range(links)])
    assert build(structure_of(tree)[0], "auto", UNLIMITED).race_ite_calls < 200 * links
