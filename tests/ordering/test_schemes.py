"""The thesis's schemes against its example, and against a literal reading of its text on unfolded trees."""

import json
from collections import Counter
from fractions import Fraction
from math import prod

import pytest

import ftbatch
from ftbatch.budget import UNLIMITED
from ftbatch.model.structure import structure_of
from ftbatch.ordering import weighing
from ftbatch.ordering.race import build
from ftbatch.ordering.schemes import SCHEMES, THESIS_SCHEMES
from ftbatch.ordering.shape import Shape
from support.trees import EXAMPLES, random_tree, tree_of

EXPECTED = json.loads((EXAMPLES / "papers" / "expected.json").read_text())["orderings"]["direct_by_ordering"]


def ordered(tree, scheme):
    structure, names = structure_of(tree)
    return [names[variable] for variable in SCHEMES[scheme](Shape(structure))]


@pytest.mark.parametrize("scheme", THESIS_SCHEMES)
def test_the_thesis_example(scheme):
    structure, names = structure_of(ftbatch.load(EXAMPLES / "papers")["orderings"])
    built = build(structure, scheme, UNLIMITED)
    order = " ".join(names[variable] for variable in built.order)
    assert {"order": order, "nodes": built.diagram.nodes, "unshared_nodes": built.unshared_nodes} == EXPECTED[scheme]


def unfolded(tree, name):
    if name in tree.events:
        return name
    gate = tree.gates[name]
    return ({"and": len(gate.inputs), "or": 1}.get(gate.kind, gate.k), [unfolded(tree, each) for each in gate.inputs])


def leaves(node, level=0, weight=Fraction(1)):
    if isinstance(node, str):
        return [(node, level, weight)]
    return [leaf for child in node[1] for leaf in leaves(child, level + 1, weight / len(node[1]))]


def chance(node, given):
    if isinstance(node, str):
        return given.get(node, Fraction(1, 2))
    k, inputs = node[0], [chance(child, given) for child in node[1]]
    states = [state for state in range(1 << len(inputs)) if state.bit_count() >= k]
    return sum(prod(q if state >> i & 1 else 1 - q for i, q in enumerate(inputs)) for state in states)


def without(node, event):
    if isinstance(node, str):
        return None if node == event else node
    children = [kept for child in node[1] if (kept := without(child, event))]
    return (node[0], children) if children else None


def reference(top, scheme):
    repeats = Counter(name for name, _, _ in leaves(top))
    top_down = list(dict.fromkeys(x[0] for x in sorted(leaves(top), key=lambda x: (x[1], -repeats[x[0]]))))
    order = []

    def ranked(node, weight):
        def key(event):
            level = Fraction(sum(level for name, level, _ in leaves(node) if name == event), repeats[event])
            return -weight(node, event), level, -repeats[event]

        return sorted((event for event in top_down if event not in order), key=key)

    def shared_out(node, event):
        return sum(weight for name, _, weight in leaves(node) if name == event)

    def depth_first(node, key):
        for event in sorted((x for x in node[1] if isinstance(x, str)), key=lambda x: -repeats[x]):
            order.extend({event} - set(order))
        for gate in sorted((x for x in node[1] if not isinstance(x, str)), key=key):
            depth_first(gate, key)
        return order

    def count(gate, test):
        return sum(test(name) for name, _, _ in leaves(gate))

    keys = {
        "depth-first": lambda gate: 0,
        "priority-depth-first": lambda gate: not all(isinstance(x, str) for x in gate[1]),
        "leaves": lambda gate: (count(gate, lambda x: x not in order), count(gate, lambda x: x in order)),
        "bottom-up": lambda g: (-chance(g, {}), -Fraction(count(g, lambda x: repeats[x] > 1), len(leaves(g)))),
    }
    if scheme in keys:
        return depth_first(top, keys[scheme])
    if scheme == "weights":
        return ranked(top, shared_out)
    if scheme == "criticality":
        return ranked(top, lambda node, event: abs(chance(node, {event: 1}) - chance(node, {event: 0})))
    while scheme == "dynamic-weights" and top:
        order.append(ranked(top, shared_out)[0])
        top = without(top, order[-1])
    return order or top_down


@pytest.mark.parametrize("in_floats", [False, True])
@pytest.mark.parametrize("scheme", THESIS_SCHEMES)
def test_shared_gates_are_ordered_as_if_unfolded(scheme, in_floats, monkeypatch):
    if in_floats:
        monkeypatch.setattr(weighing, "_LARGEST_RATIONAL_BITS", 0)
    for seed in range(150):
        tree = random_tree(seed, negation=False, events=10, gates=8, houses=False)
        assert ordered(tree, scheme) == reference(unfolded(tree, tree.top), scheme), seed


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_tree_with_astronomically_many_leaves_is_never_unfolded(scheme):
    lines = []
    for i in range(60):
        lines += [f"G{i} or A{i} B{i}", f"A{i} and G{i + 1} a{i}", f"B{i} 2 G{i + 1} b{i} a{i}"]
    tree = tree_of(lines)
    assert sorted(ordered(tree, scheme)) == sorted(tree.events)
