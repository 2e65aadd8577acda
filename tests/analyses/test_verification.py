"""Faults injected into the workers of a real cluster must not get past `verify`."""

from dataclasses import replace

import pytest

import ftbatch
from ftbatch.analyses import verification
from ftbatch.budget import UNLIMITED
from ftbatch.errors import TimeLimitError
from ftbatch.kernel import Diagram
from ftbatch.model.structure import AND, structure_of
from ftbatch.quantification import building, quantify
from ftbatch.reduction.decomposition import decompose
from support.files import library_of, rows_by_tree, table
from support.trees import EXAMPLES, hard_tree, tree_of


@pytest.fixture
def verified(tmp_path, client):
    def run(source=EXAMPLES / "papers", **options):
        ftbatch.run(source, tmp_path / "run", client=client, verify=True, overwrite=True, **options)
        return rows_by_tree(tmp_path / "run")

    return run


@pytest.mark.parametrize("options", [{}, {"method": "direct"}, {"arithmetic": "exact", "importance": "none"}])
def test_right_results_are_verified(verified, options):
    assert {(row["status"], row["verified"]) for row in verified(**options).values()} == {("ok", True)}


def test_a_wrong_reduction_is_caught(verified, monkeypatch, tmp_path):
    def drop_an_input(structure, reduction, *more):
        gates = tuple((op, k, inputs[:3] if op == AND else inputs) for op, k, inputs in structure.gates)
        return decompose(structure if reduction == "none" else replace(structure, gates=gates), reduction, *more)

    monkeypatch.setattr(building, "decompose", drop_an_input)
    rows = verified()
    assert (rows["strategy"]["status"], rows["strategy"]["verified"]) == ("failed", False)
    assert rows["strategy"]["probability"] is None
    assert "verification disagreed" in rows["strategy"]["message"]
    assert "strategy" not in table(tmp_path / "run", "importance")["tree_id"]
    assert rows["leak"]["verified"] is True


@pytest.mark.parametrize("field", ["modules", "birnbaum", "if_working"])
def test_a_tiny_error_in_the_float_pass_is_caught(verified, monkeypatch, field):
    def slightly_wrong(*arguments, right=quantify.quantify_floats):
        quantities = right(*arguments)
        return replace(quantities, **{field: [value * (1 + 1e-10) for value in getattr(quantities, field)]})

    monkeypatch.setattr(quantify, "quantify_floats", slightly_wrong)
    assert {row["status"] for row in verified().values()} == {"failed"}


def test_a_wrong_diagram_is_caught_where_reduction_changes_nothing(verified, monkeypatch, tmp_path):
    tree = tree_of(["T 2 a b c"])
    usual = building.build(structure_of(tree)[0], "auto", UNLIMITED).order

    def wrong_in_the_usual_order(*arguments, right=building.build):
        built = right(*arguments)
        swapped = Diagram(built.diagram.widths, built.diagram.low, built.diagram.high, built.diagram.root)
        return replace(built, diagram=swapped) if built.order == usual else built

    monkeypatch.setattr(building, "build", wrong_in_the_usual_order)
    assert verified(library_of(tmp_path / "library", [tree]))["tree"]["status"] == "failed"


def test_a_second_way_that_reaches_a_limit_verifies_nothing(verified, monkeypatch):
    def out_of_time(*arguments, **keywords):
        raise TimeLimitError

    monkeypatch.setattr(verification, "quantify", out_of_time)
    for row in verified().values():
        assert (row["status"], row["verified"]) == ("ok", None)
        assert "not verified" in row["message"]


def test_a_second_way_too_hard_to_build_verifies_nothing(verified, tmp_path):
    # Absorption removes the hard part, which the second way builds as written.
    hard = hard_tree(150)
    lines = [f"{name} {gate.kind} {' '.join(gate.inputs)}" for name, gate in hard.gates.items()]
    library = library_of(tmp_path / "library", [tree_of(["T or a G", "G and a Top", *lines])])
    row = verified(library, time_limit=1)["tree"]
    assert (row["status"], row["probability"], row["verified"]) == ("ok", 0.1, None)
