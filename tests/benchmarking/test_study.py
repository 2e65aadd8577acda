import math
import shutil
from dataclasses import replace

import polars as pl
import pytest

import ftbatch
from ftbatch.benchmarking import trials
from ftbatch.model.generation import Recipe, generate
from ftbatch.ordering.schemes import SCHEMES, THESIS_SCHEMES
from ftbatch.results.benchmark_summaries import summaries
from ftbatch.tables.benchmark import SIZES
from support.files import ftbatch_command, library_of
from support.trees import ROOT, hard_tree, random_tree, tree_of, true_probability


def test_every_way_gives_the_true_probability_and_the_counts_of_a_run(tmp_path, client):
    trees = [random_tree(seed, negation=seed % 2) for seed in range(4)] + [generate(1, 0, Recipe(20, 20))]
    library = library_of(tmp_path / "library", trees)
    run = ftbatch.benchmark(library, tmp_path / "run", client=client)
    builds = run.builds.collect()
    assert len(builds) == len(trees) * 2 * 3 * (len(SCHEMES) + 1)
    assert set(builds["status"]) == {"ok"}
    for tree in trees[:4]:
        found = builds.filter(tree_id=tree.tree_id)["probability"]
        assert [found.min(), found.max()] == pytest.approx([float(true_probability(tree))] * 2, rel=1e-14)
    stages = pl.sum_horizontal(pl.col("reduce_seconds", "order_seconds", "build_seconds", "quantify_seconds"))
    assert builds.select(((stages - pl.col("seconds")).abs() < 1e-9).all()).item()

    way = {"method": "strategy", "reduction": "faunet", "ordering": "leaves"}
    plain = ftbatch.run(library, tmp_path / "plain", client=client, **way).trees.collect()
    columns = ["tree_id", *SIZES]
    assert builds.filter(**way).select(columns).sort("tree_id").equals(plain.select(columns).sort("tree_id"))
    modules = run.module_builds.collect().filter(reduction="faunet", ordering="leaves")
    assert modules["ite_calls"].sum() == plain["ite_calls"].sum()
    assert len(run.module_features.collect().filter(reduction="faunet").drop_nulls()) == len(modules)


def test_a_build_at_a_limit_is_censored_and_other_modules_keep_their_costs(tmp_path, client):
    easy = tree_of(["T or A B", "A and a b", "B and a c"], tree_id="easy")
    library = library_of(tmp_path / "library", [easy, hard_tree(60, copies=2)])
    options = {"client": client, "reduction": "default", "ordering": "leaves,auto"}
    run = ftbatch.benchmark(library, tmp_path / "steps", step_limit=20_000, **options)
    hard = run.builds.collect().filter(tree_id="hard")
    assert hard.select("status", "limit", "nodes", "probability").unique().rows() == [("limit", "steps", None, None)]
    assert dict(run.trees.select("tree_id", "status").collect().rows()) == {"easy": "ok", "hard": "limit"}
    assert sorted(run.module_builds.collect().filter(tree_id="hard", ordering="auto")["status"]) == ["limit"] * 2 + [
        "ok"
    ]
    assert run.summaries()["ways"].select("trees", "censored").unique().rows() == [(2, 1)]

    run = ftbatch.benchmark(library, tmp_path / "time", time_limit=0.2, method="direct", **options)
    assert set(run.builds.collect().filter(tree_id="hard")["limit"]) == {"time"}
    assert run.summaries()["ways"]["total_seconds"].min() >= 0.2


def test_builds_that_disagree_fail_their_tree(tmp_path, client, monkeypatch):
    def wrong(bdd, data, options, *rest, quantify=trials.quantify, **named):
        found = quantify(bdd, data, options, *rest, **named)
        return replace(found, modules=[each * (1 + 1e-9 * (options.method == "direct")) for each in found.modules])

    monkeypatch.setattr(trials, "quantify", wrong)
    library = library_of(tmp_path / "library", [tree_of(["T or a b"])])
    run = ftbatch.benchmark(library, tmp_path / "run", client=client, ordering="auto")
    (tree,) = run.trees.collect().to_dicts()
    assert (tree["status"], tree["probability"]) == ("failed", None)
    assert "by direct" in tree["message"]
    assert set(run.builds.collect()["status"]) == {"failed"}


def test_it_resumes_and_is_not_mixed_with_a_run(tmp_path, client):
    twins = [tree_of([f"T or {name} b"], tree_id=name) for name in "xy"]
    library, folder = library_of(tmp_path / "library", twins), tmp_path / "run"
    options = {"client": client, "ordering": "thesis", "repeats": 2, "distinct": True}
    first = ftbatch.benchmark(library, folder, **options).builds.collect()
    assert (len(first), set(first["tree_id"])) == (2 * 6 * len(THESIS_SCHEMES), {"x"})
    assert ftbatch.benchmark(library, folder, **options).builds.collect().equals(first)
    assert not ftbatch.diff(folder, folder).changed
    shutil.rmtree(folder / "trees")
    assert len(ftbatch.benchmark(library, folder, **options).builds.collect()) == len(first)
    with pytest.raises(ftbatch.FtbatchError, match=r"other options \(repeats\)"):
        ftbatch.benchmark(library, folder, **options | {"repeats": 3})
    with pytest.raises(ftbatch.FtbatchError, match="ftbatch benchmark"):
        ftbatch.run(library, folder, client=client)
    assert ftbatch.run(library, folder, client=client, overwrite=True).builds.collect().is_empty()
    assert not list((folder / "builds").iterdir())


@pytest.mark.parametrize("options", [{"ordering": "leafs"}, {"repeats": 0}, {"verify": True}, {"method": "direct,"}])
def test_wrong_options_are_refused(tmp_path, options):
    with pytest.raises(ftbatch.UsageError):
        ftbatch.benchmark(tmp_path, tmp_path / "run", **options)


@pytest.mark.parametrize("workflow", ["strategy-vs-direct", "ordering-study"])
def test_a_workflow_runs(tmp_path, client, workflow):
    config = ROOT / "workflows" / f"{workflow}.toml"
    done = ftbatch_command("benchmark", "--config", config, "-o", tmp_path, "--scheduler", client.scheduler.address)
    assert "7 ok" in done.stdout
    assert "Wins and summed ranks" in done.stdout


def test_summaries_of_figures_worked_by_hand():
    def row(tree, method, reduction, ordering, size, seconds, repeat=0):
        keys = {"run_id": "r", "tree_id": tree, "method": method, "reduction": reduction, "ordering": ordering}
        outcome = {"status": "ok" if size else "limit", "limit": None if size else "time", "time_limit": 8.0}
        rules = dict.fromkeys(["contractions", "absorptions", "factorisations", "extractions"], 3)
        sizes = {**dict.fromkeys(SIZES, size), "gates_before": 50, **(rules if reduction != "none" else {})}
        return {**keys, **outcome, **sizes, "seconds": seconds, "repeat": repeat}

    rows = [
        *(row("a", "direct", "none", "leaves", 100, seconds, repeat) for repeat, seconds in enumerate((9, 2, 1))),
        row("a", "direct", "none", "weights", 50, 4),
        row("b", "direct", "none", "leaves", None, 7.5),
        row("b", "direct", "none", "weights", 10, 5),
        row("a", "direct", "extended", "leaves", 25, 1),
        row("a", "direct", "extended", "weights", 75, 1),
        row("b", "direct", "extended", "leaves", 5, 1),
        row("b", "direct", "extended", "weights", 5, 1),
        row("a", "strategy", "extended", "auto", 5, 0.5),
        row("b", "strategy", "extended", "auto", 5, 0.5),
    ]
    found = summaries(pl.LazyFrame(rows))
    ranks = found["rankings"].select("reduction", "ordering", "censored", "nodes_wins", "nodes_ranks").rows()
    assert sorted(ranks) == [
        ("extended", "leaves", 0, 1, 1),
        ("extended", "weights", 0, 0, 2),
        ("none", "leaves", 1, 0, 4),
        ("none", "weights", 0, 2, 2),
    ]
    assert found["reductions"].filter(measure="nodes").row(0)[2:] == (4, 0, 1, 1, 62.5, 25.0, 50.0)
    assert found["rules"].row(0)[2:] == (6, 2, 2, 3.0)
    headline = found["speed_up"].row(0, named=True)
    assert (headline["direct"], headline["direct_censored"]) == ("none, leaves", 1)
    assert headline["speed_up"] == pytest.approx(math.sqrt(4 * 16))


def test_a_step_limit_is_not_blamed_on_time(tmp_path):
    library = library_of(tmp_path / "library", [hard_tree(20)])
    output = ftbatch_command("benchmark", library, "-o", tmp_path / "run", "--step-limit=10", status=3).stdout
    assert "limit on steps" in output
    assert "--time-limit" not in output
