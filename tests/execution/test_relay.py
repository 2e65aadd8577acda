"""Workers that cannot reach the client's files. `test_clusters` hides a disk from real processes."""

import json

import polars as pl
import pytest

import ftbatch
from ftbatch.inputs import table_scans
from ftbatch.storage import cache, local, scratch
from support.clusters import assert_whole, small_trees
from support.files import ftbatch_command, open_psa_text, rows_by_tree, table
from support.trees import tree_of

KINDS = {"sources": local.Local, "output": scratch._Folder, "cache": cache._Folder}


def hide(monkeypatch, *names):
    for name in names:
        monkeypatch.setattr(KINDS[name], "is_reached", lambda *_: False)


def relayed(run):
    return json.loads((run.path / "run.json").read_text())["load"]["bytes_relayed"]


@pytest.mark.parametrize("hidden", [[], ["sources"], ["output"], ["cache"]], ids=str)
def test_only_what_workers_cannot_reach_is_relayed(tmp_path, client, library, monkeypatch, hidden):
    hide(monkeypatch, *hidden)
    monkeypatch.setattr(table_scans, "_BYTES_IN_A_SHARE", 3000)
    for file in library.glob("*.parquet"):
        pl.read_parquet(file).write_parquet(file, row_group_size=300)
    for night in ("first", "second"):
        run = ftbatch.run(library, tmp_path / night, client=client, cache=tmp_path / "cache")
        assert_whole(run.path, small_trees())
        assert bool(relayed(run)) == bool(hidden)
        assert set(table(run.path, "trees")["cached"]) == {night == "second"}


def test_included_files_are_relayed_and_messages_keep_the_users_paths(tmp_path, client, monkeypatch):
    hide(monkeypatch, *KINDS)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "models" / "parts").mkdir(parents=True)
    (tmp_path / "models" / "parts" / "part.xml").write_text(open_psa_text(tree_of(["T or a b"])))
    (tmp_path / "models" / "whole.xml").write_text('<opsa-mef><include file="parts/part.xml"/></opsa-mef>')
    rows = rows_by_tree(ftbatch.run("models", "run", client=client).path)
    assert {name: row["probability"] for name, row in rows.items()} == {"whole:T": 0.19}
    (tmp_path / "models" / "parts" / "part.xml").unlink()
    (row,) = rows_by_tree(ftbatch.run("models", "run", client=client, overwrite=True).path).values()
    assert "included file models/parts/part.xml does not exist" in row["message"]


def test_import_on_a_cluster_whose_workers_have_another_working_folder(tmp_path, processes, library):
    processes.scheduler()
    processes.worker()
    ftbatch_command("import", "library", "-o", "copy", "--scheduler", processes.address, cwd=tmp_path)
    assert dict(ftbatch.load(tmp_path / "copy")) == dict(ftbatch.load(library))
    assert sorted(x.name for x in (tmp_path / "copy").iterdir()) == [
        "events.parquet",
        "gates.parquet",
        "invalid.parquet",
    ]
