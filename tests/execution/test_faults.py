"""Each fault is injected into real processes. Afterwards no row is lost or doubled, and no process is left."""

import os
import shutil
import signal
import subprocess

import polars as pl
import pytest

import ftbatch
from ftbatch.execution.calls import Call
from ftbatch.inputs import table_scans
from ftbatch.inputs.model_sources import ModelSource
from ftbatch.pipeline import shards
from ftbatch.storage.local import Local
from support.clusters import (
    ALWAYS_DASK,
    assert_whole,
    children,
    finish,
    in_each_build,
    injected,
    is_gone,
    rows_written,
    small_trees,
    wait_for,
)
from support.files import ftbatch_command, library_of, open_psa_text, rows_by_tree
from support.tools import unavailable
from support.trees import EXAMPLES, tree_of

POISON = tree_of([f"T 2 {' '.join(f'e{i}' for i in range(77))}"], tree_id="poison")


@pytest.fixture(params=[pytest.param("", id="pool"), pytest.param(ALWAYS_DASK, id="dask", marks=pytest.mark.slow)])
def local_workers(request):
    """Code to inject, which chooses the kind of local workers."""
    return request.param


@pytest.fixture
def under_way(tmp_path, processes, library, local_workers):
    """A run that has written some rows, and cannot finish while the file `hold` is there."""
    (tmp_path / "hold").touch()
    wait = f"time.sleep(0.1); [time.sleep(0.02) for _ in iter(lambda: os.path.exists('{tmp_path}/hold') and os.path.exists('{tmp_path}/run/trees'), False)]"  # noqa: E501
    process = processes.run(
        library, "-o", tmp_path / "run", "--workers=2", env=in_each_build(tmp_path, wait, local_workers)
    )
    wait_for(lambda: rows_written(tmp_path / "run"))
    return process


def test_workers_killed_mid_task(tmp_path, under_way):
    workers = children(under_way)
    for worker in workers:
        worker.kill()
    (tmp_path / "hold").unlink()
    finish(under_way)
    assert len(workers) == 2
    assert_whole(tmp_path / "run", small_trees())


@pytest.mark.parametrize(
    "fault", ["ctypes.string_at(0)", "(b'x' * 500_000_000, time.sleep(60))"], ids=["crash", "memory"]
)
def test_a_tree_that_kills_its_workers_fails_alone(tmp_path, fault, local_workers):
    library = library_of(tmp_path / "library", [*small_trees(), POISON])
    environment = {**os.environ, **in_each_build(tmp_path, f"structure.variables == 77 and {fault}", local_workers)}
    ftbatch_command("run", library, "-o", tmp_path / "run", "--memory-limit=400MB", status=3, env=environment)
    rows = rows_by_tree(tmp_path / "run")
    assert [name for name, row in rows.items() if row["status"] != "ok"] == ["poison"]
    assert (len(rows), rows["poison"]["status"]) == (41, "failed")
    assert "worker died" in rows["poison"]["message"]


@pytest.mark.slow
def test_jobs_that_share_a_worker_with_a_crash_are_not_blamed(tmp_path, processes):
    library = library_of(tmp_path / "library", [*small_trees(), POISON])
    fault = "time.sleep(0.05); structure.variables == 77 and ctypes.string_at(0)"
    processes.scheduler(env={"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"})
    processes.worker("--nthreads=3", "--nanny", env=in_each_build(tmp_path, fault))
    ftbatch_command("run", library, "-o", tmp_path / "run", "--scheduler", processes.address, status=3)
    assert [name for name, row in rows_by_tree(tmp_path / "run").items() if row["status"] != "ok"] == ["poison"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda stop: stop.name)
def test_a_stopped_run_says_so_and_resumes(tmp_path, under_way, library, stop):
    run, workers = tmp_path / "run", children(under_way)
    under_way.send_signal(stop)
    output = finish(under_way, -stop if stop == signal.SIGKILL else 1)
    assert stop == signal.SIGKILL or "resume" in output
    wait_for(lambda: all(map(is_gone, workers)), 10)

    before = rows_by_tree(run)
    assert 0 < len(before) < 40
    assert "incomplete" in ftbatch_command("query", run, "--sql", "SELECT 1 FROM trees").stderr
    assert "incomplete" in ftbatch_command("diff", run, run).stderr
    ftbatch_command("run", library, "-o", run)
    assert_whole(run, small_trees())
    assert before.items() <= rows_by_tree(run).items()


@pytest.mark.slow
def test_a_kill_before_or_after_any_write_loses_nothing(tmp_path, client, library):
    """The folder is copied around every rename, which is every state that a kill could leave."""
    run, states = tmp_path / "run", []

    def move(self, target, real=Local.move):
        states.append(shutil.copytree(run, tmp_path / f"state{len(states)}"))
        real(self, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Local, "move", move)
        ftbatch.run(library, run, client=client)
    assert len(states) >= 12
    for state in states[:14] + states[14::19]:
        for part in state.rglob("*.parquet"):
            pl.read_parquet(part)
        ftbatch.run(library, state, client=client)
        assert_whole(state, small_trees())


def test_every_job_may_run_twice(tmp_path, client, library, monkeypatch):
    monkeypatch.setattr(Call, "__call__", lambda call, real=Call.__call__: [real(call), real(call)][1])
    ftbatch.run(library, tmp_path / "run", client=client, cache=tmp_path / "cache")
    assert_whole(tmp_path / "run", small_trees())


def test_a_worker_that_dies_between_writing_and_reporting(tmp_path, library, local_workers):
    source = f"""
import os
from ftbatch.pipeline import shards
def write(*arguments, real=shards._write):
    written = real(*arguments)
    if not os.path.exists("{tmp_path}/died"):
        open("{tmp_path}/died", "w").close()
        os._exit(1)
    return written
shards._write = write
"""
    ftbatch_command(
        "run", library, "-o", tmp_path / "run", env={**os.environ, **injected(tmp_path, source + local_workers)}
    )
    assert (tmp_path / "died").exists()
    assert_whole(tmp_path / "run", small_trees())


def test_a_crash_is_traced_to_one_tree_or_to_its_structure(tmp_path, client, monkeypatch):
    tried = []

    def with_input(inputs, rows, tree, real=shards._Inputs.added_to):
        if rows["trees"]["status"] == ["ok"] and (len(names := tree.node_names()) == 5 or "bad" in names):
            tried.append(len(names))
            raise RuntimeError("crash")
        return real(inputs, rows, tree)

    monkeypatch.setattr(shards._Inputs, "added_to", with_input)
    alike = [tree_of([f"T or a b{i}"], tree_id=f"good{i}") for i in range(6)] + [tree_of(["T or a bad"], tree_id="bad")]
    doomed = [tree_of([f"T 2 a b c d{i}"], tree_id=f"doomed{i}") for i in range(40)]
    ftbatch.run(library_of(tmp_path / "library", alike + doomed), tmp_path / "run", client=client)
    statuses = {name: row["status"] for name, row in rows_by_tree(tmp_path / "run").items()}
    assert statuses == {x.tree_id: "ok" if "good" in x.tree_id else "failed" for x in alike + doomed}
    assert tried.count(5) < 20


def test_a_file_that_crashes_its_reader_is_invalid_alone(tmp_path, client, monkeypatch):
    for name in ("bad", "good"):
        (tmp_path / f"{name}.xml").write_text(open_psa_text(tree_of(["T or a b"])))
    real = ModelSource.parse
    monkeypatch.setattr(ModelSource, "parse", lambda file, *x: 1 / 0 if file.prefix == "bad" else real(file, *x))
    ftbatch.run(tmp_path.glob("*.xml"), tmp_path / "run", client=client)
    rows = rows_by_tree(tmp_path / "run")
    assert (rows["bad"]["status"], rows["good:T"]["probability"]) == ("invalid", 0.19)


def test_a_table_that_changes_while_it_is_read_is_refused(tmp_path, client, library, monkeypatch):
    def digest(file, real=table_scans._digest):
        file.path.write_bytes(file.read())
        return real(file)

    monkeypatch.setattr(table_scans, "_digest", digest)
    ftbatch.run(library, tmp_path / "run", client=client)
    assert "changed while it was read" in rows_by_tree(tmp_path / "run")["library"]["message"]


def test_a_second_run_into_the_folder_is_refused(tmp_path, under_way):
    done = ftbatch_command("run", EXAMPLES / "papers", "-o", tmp_path / "run", "--overwrite", status=1)
    assert "another run is writing" in done.stderr
    (tmp_path / "hold").unlink()
    finish(under_way)
    assert_whole(tmp_path / "run", small_trees())


def test_a_full_disk(tmp_path, library):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64k", "tmpfs", disk], capture_output=True).returncode:
        unavailable("cannot mount a small file system")
    try:
        done = ftbatch_command("run", library, "-o", disk / "run", "--cache", disk / "cache", status=1)
        assert "No space left on device" in done.stderr.splitlines()[-1]
        subprocess.run(["mount", "-o", "remount,size=64m", disk], check=True)
        ftbatch_command("run", library, "-o", disk / "run", "--cache", disk / "cache")
        assert_whole(disk / "run", small_trees())
    finally:
        subprocess.run(["umount", disk], check=True)


def test_workers_that_cannot_start_are_reported(tmp_path, local_workers):
    module, name = ("distributed", "Worker") if local_workers else ("ftbatch.execution.pool_worker", "main")
    broken = f"import os, {module}\n{module}.{name} = lambda *_, **__: (print('no room', flush=True), os._exit(1))"
    environment = {**os.environ, **injected(tmp_path, local_workers + broken)}
    done = ftbatch_command("run", EXAMPLES / "papers", "-o", tmp_path / "run", status=1, env=environment)
    assert "no room" in done.stderr
