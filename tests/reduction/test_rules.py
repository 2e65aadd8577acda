from functools import reduce
from operator import and_, or_, xor

import pytest

import ftbatch
from ftbatch.budget import UNLIMITED
from ftbatch.kernel import Graph, circuit_of
from ftbatch.model.structure import AND, ATLEAST, OR, structure_of
from ftbatch.reduction.decomposition import decompose
from ftbatch.reduction.rewriting import REDUCTIONS, RULES, rewrite_to_fixpoint
from support.trees import EXAMPLES, at_least, random_tree, tree_of, truth_table, variable_columns


def graph_of(structure):
    return Graph(circuit_of(structure), structure.groups)


def graph_table(graph, variables):
    columns, ones = variable_columns(variables)

    def value(literal):
        node = literal >> 1
        if node < variables:
            return (columns[node] if node >= 0 else 0) ^ (ones if literal & 1 else 0)
        op, k, literals = graph.logic_of(node)
        inputs = [value(each) for each in literals]
        if op == ATLEAST:
            plain = at_least(k, inputs, ones)
        else:
            plain = reduce({AND: and_, OR: or_}.get(op, xor), inputs, ones if op == AND else 0)
        return plain ^ (ones if literal & 1 else 0)

    return value(graph.top)


@pytest.mark.parametrize("negation", [False, True])
@pytest.mark.parametrize("first", range(len(RULES)))
def test_every_application_of_every_rule_preserves_the_function(first, negation):
    applied = dict.fromkeys(RULES, 0)
    for seed in range(1500):
        tree = random_tree(seed, negation, events=9, gates=14)
        structure, _ = structure_of(tree)
        graph, truth = graph_of(structure), truth_table(tree)
        graph.simplify()
        for name in (list(RULES) * 3)[first:]:
            assert graph_table(graph, structure.variables) == truth, (seed, name)
            if graph.gate_count:
                applied[name] += RULES[name](graph)
                graph.simplify()
        assert graph_table(graph, structure.variables) == truth, seed
    assert all(applied.values()), applied


@pytest.mark.parametrize("reduction", ["faunet", "extended"])
def test_rewriting_ends_at_a_fixpoint(reduction):
    for seed in range(500):
        graph = graph_of(structure_of(random_tree(seed, seed % 2, events=25, gates=40))[0])
        rewrite_to_fixpoint(graph, REDUCTIONS[reduction], UNLIMITED)
        assert not any(rewrite_to_fixpoint(graph, REDUCTIONS[reduction], UNLIMITED).values()), seed


def test_modules_are_the_gates_whose_descendants_occur_nowhere_else():
    for seed in range(500):
        structure, _ = structure_of(random_tree(seed, True, events=20, gates=12))
        parents, beneath = structure.parents(), []
        for children in structure.children():
            beneath.append(set(children).union(*(beneath[child] for child in children)))
        expected = [
            gate
            for gate in range(structure.variables, structure.top + 1)
            if all(parent == gate or parent in beneath[gate] for node in beneath[gate] for parent in parents[node])
        ]
        assert graph_of(structure).find_modules() == expected


def decomposed(tree, reduction):
    structure, names = structure_of(tree)
    decomposition = decompose(structure, reduction, True)
    return decomposition, decomposition.names(names)


@pytest.mark.parametrize(
    ("tree_id", "reduction", "expected"),
    [("strategy", "faunet", {"Top", "G2", "G6"}), ("modules", "none", {"Top", "G2", "G4", "G8"})],
)
def test_the_papers_modules(tree_id, reduction, expected):
    decomposition, names = decomposed(ftbatch.load(EXAMPLES / "papers")[tree_id], reduction)
    assert set(names[-len(decomposition.modules) :]) == expected


@pytest.mark.parametrize(
    ("gates", "rule"),
    [
        (["T or G H", "G and a b", "H and a c"], "extraction"),
        (["T and a G", "G or b H", "H and c K", "K or a d"], "absorption"),
        (["T or a G", "G and b N", "N not a"], "absorption"),
        (["T and a V", "V 2 a b c"], "absorption"),
        (["T or a N", "N nand b c"], "contraction"),
    ],
)
def test_a_rule_folds_its_pattern_into_one_complex_event(gates, rule):
    decomposition, _ = decomposed(tree_of(gates), "extended")
    assert decomposition.applications[rule] == 1
    assert decomposition.reduced_events == 1


def test_repeated_events_are_factorised_through_de_morgans_laws():
    gates = ["T 2 G H d", "G or a b c", "H and Na Nb d", "Na not a", "Nb not b"]
    decomposition, names = decomposed(tree_of(gates), "faunet")
    assert [{names[literal >> 1] for literal in factor.inputs} for factor in decomposition.complex_events] == [
        {"a", "b"}
    ]


def test_every_part_has_a_name_of_its_own():
    for seed in range(500):
        tree = random_tree(seed, True, events=25, gates=30)
        _, names = decomposed(tree, "extended")
        assert len(set(names)) == len(names), seed
        assert names[-1] == tree.top
