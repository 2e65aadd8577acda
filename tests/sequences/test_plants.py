"""Whole plants as a user meets them: limits, faults, libraries, resuming, the cache and `diff`."""

import shutil

import polars as pl
import pytest

import ftbatch
from ftbatch.errors import FtbatchError, UsageError
from ftbatch.results.writer import RunWriter
from support.files import ftbatch_command, library_of
from support.plants import RandomPlant, by_sequence, plant_rows, totals
from support.trees import ROOT, hard_tree, near, tree_of

JOINT = """
[[group]]
name = "pair"
kind = "table"
states = { none = [], first = ["a"], second = ["b"], both = ["a", "b"] }
probabilities = { none = "rest", first = 0.05, second = 0.07, both = 0.2 }
"""
EXAMPLE = ROOT / "workflows" / "examples" / "small-plant"


@pytest.fixture
def plant(tmp_path):
    return shutil.copytree(EXAMPLE, tmp_path / "small-plant")


@pytest.fixture
def solve(tmp_path, client):
    return lambda source, name="run", **more: ftbatch.run(
        source, tmp_path / name, sequences=True, client=client, **more
    )


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_the_command_prints_the_total(plant, tmp_path):
    output = ftbatch_command("run", plant, "--sequences", "-o", tmp_path / "run").stdout
    run = ftbatch.open_run(tmp_path / "run")
    assert "9 sequences of 2 event trees: 9 ok" in output
    assert f"{totals(run)['core damage']:.6g}" in output
    assert sum(totals(run).values()) == near(1.202, 1e-14)
    assert by_sequence(run)["transient", "T5"] == near(1 - (1 - 1e-6) * (1 - 3e-6 + 2e-9), 1e-9)
    assert run.event_trees.collect()["overlap"].to_list() == [0, 0]


def test_without_the_option_there_is_only_a_notice(plant, tmp_path, client):
    run = ftbatch.run(plant, tmp_path / "run", client=client)
    assert "run --sequences" in run.info["notices"][0]
    assert not (tmp_path / "run" / "sequences").exists()
    assert run.sequences.collect().is_empty()


def test_the_option_needs_event_trees(library, solve):
    with pytest.raises(UsageError, match="needs event trees"):
        solve(library)


def test_a_hard_sequence_costs_only_its_own_row(tmp_path):
    library = library_of(tmp_path / "library", [hard_tree(300), tree_of(["Top or p q"], tree_id="easy")])
    (library / "event_trees.csv").write_text("initiating_event,frequency\nI,2\n")
    (library / "sequences.csv").write_text("initiating_event,sequence,failed,working\nI,S1,,easy\nI,S2,easy hard,\n")
    ftbatch_command("run", library, "--sequences", "--time-limit", "3", "-o", tmp_path / "run", status=3)
    run = ftbatch.open_run(tmp_path / "run")
    easy, hard = run.sequences.collect().rows(named=True)
    assert (easy["status"], easy["probability"]) == ("ok", near(0.81))
    assert (hard["status"], hard["probability"], hard["frequency"]) == ("bounded", None, None)
    assert 0 <= hard["lower"] < hard["upper"] <= 0.1900001
    assert (totals(run), totals(run, "complete")) == ({"unassigned": near(1.62)}, {"unassigned": False})
    assert "S2" in totals(run, "message")["unassigned"]
    assert not run.end_state_importance.collect()["complete"].any()


def test_an_invalid_tree_costs_only_the_sequences_that_use_it(plant, solve):
    edit(plant / "events.csv", "switchover,4e-3", "switchover,4")
    run = solve(plant)
    assert {key[1] for key, status in by_sequence(run, "status").items() if status == "invalid"} == {
        "T2",
        "T3",
        "L1",
        "L2",
    }
    assert "switchover" in by_sequence(run, "message")["transient", "T3"]
    assert totals(run, "complete") == {"core damage": False, "safe": False}


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("event_trees", "2e-3", "2e-3/h", "event_trees.csv, line 3: its frequency"),
        ("event_trees", "2e-3", "-1", "negative"),
        ("event_trees", "small-leak,Small leak,2e-3\n", "", "has no row for 'small-leak'"),
        ("event_trees", "2e-3\n", "2e-3\nsmall-leak,Again,1\n", "has two rows"),
        ("sequences", "L3,", ",", "names no sequence"),
        ("sequences", "L3,injection", "L3,injecton", "there is no tree 'injecton'"),
    ],
)
def test_a_bad_row_costs_only_its_event_tree(file, old, new, cause, plant, solve):
    edit(plant / f"{file}.csv", old, new)
    run = solve(plant)
    rows = run.sequences.collect()
    assert set(rows.filter(initiating_event="transient")["status"]) == {"ok"}
    assert cause in rows.filter(status="invalid")["message"][0]
    assert not totals(run, "complete")["core damage"]


@pytest.mark.parametrize(
    "text",
    [
        "initiating_event,frequency,unit\ntransient,1,per hour\nsmall-leak,1,per hour\n",
        "# frequencies are per hour\ninitiating_event,frequency\ntransient,1\nsmall-leak,1\n",
    ],
)
def test_what_could_change_a_frequency_is_not_passed_over(text, plant, solve):
    (plant / "event_trees.csv").write_text(text)
    assert set(by_sequence(solve(plant), "status").values()) == {"invalid"}


def test_a_missing_frequency_leaves_the_total_incomplete(plant, solve):
    edit(plant / "event_trees.csv", "2e-3", "")
    run = solve(plant)
    assert by_sequence(run, "frequency")["small-leak", "L4"] is None
    assert "the frequency of 'small-leak'" in totals(run, "message")["core damage"]


def test_an_event_may_not_differ_within_an_event_tree(tmp_path, solve):
    trees = [tree_of(["Top or p q"], {"p": chance}, name) for name, chance in (("A", "0.1"), ("B", "0.2"))]
    library = library_of(tmp_path / "library", trees)
    (library / "sequences.csv").write_text("initiating_event,sequence,failed\nI,S,A B\n")
    assert "'p' has different data" in by_sequence(solve(library), "message")["I", None]


def test_dependent_events_stay_dependent_across_systems(tmp_path, solve):
    library = library_of(tmp_path / "library", [tree_of([f"Top or {x} c"], tree_id=x.upper()) for x in "ab"])
    (library / "sequences.csv").write_text("initiating_event,sequence,failed,working\nI,both,A B,\nI,one,A,B\n")
    (library / "dependencies.toml").write_text(JOINT)
    run = solve(library, verify=True, cut_sets=3)
    assert by_sequence(run) == {("I", "both"): near(0.1 + 0.9 * 0.2, 1e-14), ("I", "one"): near(0.9 * 0.05, 1e-14)}
    sets = run.sequence_cut_sets.filter(sequence="both").select("events", "probability").collect().rows()
    assert sets == [(["a", "b"], near(0.2)), (["c"], near(0.1))]


@pytest.mark.parametrize("command", [["import"], ["export", "--format", "csv"], ["export"]])
def test_import_and_export_keep_the_event_trees(command, tmp_path, solve):
    source = RandomPlant(3).write(tmp_path / "plant")
    assert "2 event trees" in ftbatch_command(*command, source, "-o", tmp_path / "copy").stdout
    first, second = solve(source, arithmetic="exact"), solve(tmp_path / "copy", "again", arithmetic="exact")
    for column in ("probability_exact", "frequency", "end_states", "source"):
        assert by_sequence(first, column) == by_sequence(second, column)
    assert totals(first) == totals(second)
    assert first.trees.collect()["tree_id"].sort().equals(second.trees.collect()["tree_id"].sort())


def test_a_runs_input_gives_the_same_plant(plant, tmp_path, solve):
    assert plant_rows(solve(plant)) == plant_rows(solve(tmp_path / "run" / "input", "again"))


def test_resuming_keeps_the_event_trees_that_were_done(plant, tmp_path, solve, monkeypatch):
    def stop(*_):
        raise FtbatchError("stopped")

    with monkeypatch.context() as patch:
        patch.setattr(RunWriter, "commit_plant", stop)
        with pytest.raises(FtbatchError, match="stopped"):
            solve(plant)
    assert not ftbatch.open_run(tmp_path / "run").complete
    with monkeypatch.context() as patch:
        patch.setattr("ftbatch.pipeline.event_trees.solve", stop)
        resumed = solve(plant)
    assert resumed.complete
    assert plant_rows(resumed) == plant_rows(solve(plant, "whole"))
    assert not (tmp_path / "run" / "unfinished-plant").exists()


def test_the_cache_serves_the_event_trees_that_did_not_change(plant, tmp_path, solve):
    solve(plant, cache=tmp_path / "cache")
    edit(plant / "events.csv", "steam-valve,3e-3", "steam-valve,4e-3")
    second = solve(plant, "second", cache=tmp_path / "cache")
    assert dict(second.event_trees.select("initiating_event", "cached").collect().rows()) == {
        "small-leak": True,
        "transient": False,
    }
    assert plant_rows(second) == plant_rows(solve(plant, "fresh"))


def test_diff_says_which_sequences_moved_the_total(plant, tmp_path, solve):
    old = solve(plant)
    edit(plant / "events.csv", "steam-valve,3e-3", "steam-valve,3e-2")
    new = solve(plant, "new")
    changes = ftbatch.diff(old, new).sequence_table.filter(end_state="core damage")
    total, *sequences = changes.rows(named=True)
    assert (total["sequence"], total["cause"], total["events"]) == (None, "data", ["steam-valve"])
    assert total["effects"] == [near(total["new"] - total["old"], 1e-9)]
    assert {each["sequence"] for each in sequences} == {"T3", "T4"}
    assert sum(each["share"] for each in sequences) == near(1, 1e-9)

    edit(plant / "event_trees.csv", "2e-3", "3e-3")
    ftbatch_command(
        "run", plant, "--sequences", "-o", tmp_path / "new", "--overwrite", "--diff-against", tmp_path / "new"
    )
    saved = pl.read_parquet(tmp_path / "new" / "sequence_diff.parquet").filter(sequence="L2")
    assert saved["detail"].to_list() == ["the initiating frequency changed: 0.002 -> 0.003"]
    assert "of the change in core damage" in ftbatch_command("diff", old.path, tmp_path / "new", status=3).stdout
