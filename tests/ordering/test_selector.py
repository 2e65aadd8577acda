import json
import math
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import ftbatch
from ftbatch.budget import UNLIMITED
from ftbatch.cli.main import cli
from ftbatch.model.generation import Recipe, generate
from ftbatch.model.structure import structure_of
from ftbatch.ordering.features import FEATURE_SETS, ModuleFeatures, module_features
from ftbatch.ordering.forecast import order_features
from ftbatch.ordering.race import build
from ftbatch.ordering.schemes import SCHEMES
from ftbatch.ordering.selector import read_selector
from ftbatch.ordering.shape import Shape
from ftbatch.ordering.training import NETWORKS, Examples, folds, judge
from ftbatch.reduction.decomposition import decompose
from support.files import library_of
from support.trees import ROOT, tree_of


def test_the_thesis_features_of_a_small_tree():
    structure, _ = structure_of(tree_of(["T and A B", "A or a S", "B or S a b", "S and c d"]))
    found = module_features(Shape(structure))
    assert found == ModuleFeatures(1, 2, 3, 2, 4, 7, 2, 3 / 4, 6 / 7, 4, 5, 1 / 2, 1 / 4, 1, 1, 5 / 4)
    assert [len(names) for names in FEATURE_SETS.values()] == [11, 10]


def test_order_features_of_a_tree_without_sharing():
    """Three pairs need 6 nodes side by side, and 14 interleaved."""
    structure, _ = structure_of(tree_of(["T or A B C", "A and a b", "B and c d", "C and e f"]))
    together, apart = order_features(Shape(structure), [[0, 1, 2, 3, 4, 5], [0, 2, 4, 1, 3, 5]])
    assert [math.expm1(each.open_gates_most) for each in (together, apart)] == pytest.approx([2, 3])
    assert 6 <= math.expm1(together.nodes_high) < math.expm1(apart.nodes_high)
    assert together.steps_low < apart.steps_low < apart.steps_high


def test_the_shipped_selector_beats_every_single_scheme_on_new_trees():
    structures = (structure_of(generate(number, 999, Recipe(20, 45, module_gates=45)))[0] for number in range(40))
    modules = [module.structure for each in structures for module in decompose(each, "extended", True).modules]
    names = [*read_selector(None).schemes, "learned"]
    costs = np.log1p([[build(module, name, UNLIMITED).ite_calls for name in names] for module in modules]).sum(0)
    assert costs[-1] < costs[:-1].min()


def test_each_network_learns_a_rule_and_is_judged_on_whole_families():
    rng = np.random.default_rng(0)
    modules, orders = np.zeros((200, len(ModuleFeatures._fields))), np.zeros((200, 2, 11))
    modules[:, 0] = rng.integers(2, size=200)
    costs = np.column_stack([1 + modules[:, 0], 2 - modules[:, 0]])
    examples = Examples(["leaves", "weights"], np.arange(200).astype("U1"), modules, orders, costs)
    for training, held_out in folds(examples, 3):
        assert set(training.families).isdisjoint(held_out.families)
        assert len(training) + len(held_out) == 200
    chance, single, *networks = judge(list(NETWORKS), folds(examples, 2), 0)
    assert chance.regret == pytest.approx(math.sqrt(2))
    assert single.within_10_percent < 0.65
    assert all(score.within_10_percent > 0.9 for score in networks), networks


def test_train_then_run_with_the_model(tmp_path, client):
    library = library_of(tmp_path / "library", [generate(number, 5, Recipe(10, 25)) for number in range(25)])
    ways = {"method": "strategy", "reduction": "extended", "ordering": "top-down,gates-first"}
    ftbatch.benchmark(library, tmp_path / "costs", client=client, **ways)
    model = tmp_path / "model.json"
    arguments = ["train", str(tmp_path / "costs"), "-o", str(model), "--network", "rbf-original"]
    assert "best single scheme" in CliRunner().invoke(cli, arguments).stdout
    assert "--overwrite" in CliRunner().invoke(cli, arguments).stderr

    options = {"client": client, "ordering": "learned", "cache": tmp_path / "cache"}
    shipped = ftbatch.run(library, tmp_path / "shipped", **options)
    ours = ftbatch.run(library, tmp_path / "ours", model=model, **options)
    assert set(ours.modules.collect()["ordering"]) <= {"top-down", "gates-first"}
    assert set(shipped.modules.collect()["ordering"]) - {"top-down", "gates-first"}
    a, b = (run.trees.sort("tree_id").collect()["probability"].to_list() for run in (shipped, ours))
    assert a == pytest.approx(b, rel=1e-14)


def test_a_selector_of_format_1_opens():
    tree = generate(1, 0, Recipe(30, 30))
    learned = ftbatch.compile(tree, ordering="learned", model=ROOT / "tests" / "fixtures" / "selector-1.json")
    assert learned.probability() == pytest.approx(ftbatch.compile(tree).probability(), rel=1e-14)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"format_version": 9}, "newer"), ({"least": [0, 1]}, "damaged"), ({"schemes": ["x", *SCHEMES]}, "no scheme 'x'")],
)
def test_a_bad_model_is_refused(tmp_path, change, cause):
    (tmp_path / "model").write_text(json.dumps(json.loads(read_selector(None).encode()) | change))
    with pytest.raises(ftbatch.FtbatchError, match=cause):
        ftbatch.compile(tree_of(["T or a b"]), ordering="learned", model=tmp_path / "model")


def test_predicting_needs_only_numpy():
    code = f"""import sys, ftbatch
ftbatch.compile(ftbatch.load({str(ROOT / "workflows/examples/papers")!r})["orderings"], ordering="learned")
assert not {{"sklearn", "scipy"}} & sys.modules.keys()"""
    subprocess.run([sys.executable, "-P", "-c", code], check=True)
