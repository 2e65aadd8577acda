import pytest

import ftbatch
from ftbatch.model.generation import Recipe, generate
from ftbatch.model.structure import structure_of
from ftbatch.ordering.shape import Shape
from ftbatch.reduction.decomposition import decompose


def trees(count=30, **recipe):
    return [generate(number, 5, Recipe(**recipe)) for number in range(count)]


def kinds(**recipe):
    return {gate.kind for tree in trees(**recipe) for gate in tree.gates.values()}


def test_a_seed_gives_the_same_trees():
    assert trees(3) == trees(3)
    assert generate(1, 5, Recipe()) != generate(1, 6, Recipe())


@pytest.mark.parametrize(("least", "most", "depth"), [(1, 1, 1), (20, 40, 2), (100, 300, 3), (50, 50, 7)])
def test_size_and_depth_are_kept_to(least, most, depth):
    for tree in trees(min_gates=least, max_gates=most, depth=depth, negation=0.2):
        structure, _ = structure_of(tree)
        assert least <= len(tree.gates) <= most
        assert Shape(structure).height[structure.top] <= depth


def test_voting_and_negation_are_as_asked():
    assert kinds(voting=0) == {"and", "or"}
    assert kinds(voting=1) == {"atleast"}
    assert kinds(negation=0.3) == {"and", "or", "atleast", "not", "xor", "nand", "nor"}


def test_without_sharing_nothing_is_used_twice():
    for tree in trees(sharing=0):
        inputs = [name for gate in tree.gates.values() for name in gate.inputs]
        assert len(inputs) == len(set(inputs))


def test_the_default_library_has_modules_and_a_spread_of_difficulty():
    library = trees(60)
    nodes = [ftbatch.compile(tree).nodes for tree in library]
    modules = [len(decompose(structure_of(tree)[0], "extended", True).modules) for tree in library]
    assert min(nodes) < 10
    assert max(nodes) > 10_000
    assert sum(count > 1 for count in modules) > 20
