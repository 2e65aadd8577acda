"""What Dask is given, and what it can therefore do by itself."""

import platform
import time

import pytest
from distributed import Client, LocalCluster

import ftbatch
from ftbatch.execution.cluster import Cluster
from ftbatch.quantification import building
from support.clusters import assert_whole, in_each_build, small_trees, wait_for
from support.files import library_of, rows_by_tree, table
from support.trees import tree_of

# It holds the run for as long as the machine needs to start a worker, and for two minutes at most.
WAIT_FOR_A_SECOND_WORKER = """
deadline = time.monotonic() + 120
has_grown = False
def wait_for_a_second_worker():
    global has_grown
    from distributed import get_client
    while not has_grown and time.monotonic() < deadline:
        has_grown = len(get_client().nthreads()) > 1
        time.sleep(0.05)
"""


def test_the_scheduler_sees_the_backlog_under_readable_names(tmp_path, client, library, monkeypatch):
    monkeypatch.setattr(building, "build", lambda *arguments, real=building.build: time.sleep(0.02) or real(*arguments))
    waiting, of_earlier_tests = [], set(client.cluster.scheduler.tasks)

    def look(done, total):
        waiting.append([task.prefix.name for task in list(client.cluster.scheduler.tasks.values())])

    ftbatch.run(library, tmp_path / "run", client=client, progress=look)
    assert max(names.count("solve_shard") for names in waiting) > sum(client.nthreads().values())
    assert {"scan_table", "read_trees", "solve_shard"} <= client.cluster.scheduler.task_prefixes.keys()
    wait_for(lambda: set(client.cluster.scheduler.tasks) <= of_earlier_tests)


@pytest.mark.slow
def test_an_adaptive_cluster_grows_from_zero_and_shrinks(tmp_path, library):
    options = {"n_workers": 0, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    held = in_each_build(tmp_path, "wait_for_a_second_worker()", WAIT_FOR_A_SECOND_WORKER)
    with LocalCluster(env=held, **options) as cluster, Client(cluster) as client:
        cluster.adapt(minimum=0, maximum=2, interval="200ms", target_duration="200ms")
        run = ftbatch.run(library, tmp_path / "run", client=client)
        assert len(run.info["machines"]["workers"]) >= 2
        wait_for(lambda: not client.nthreads(), 60)
    assert_whole(tmp_path / "run", small_trees())


def test_a_worker_that_the_client_never_looked_at_is_listed(tmp_path, processes, library, monkeypatch):
    processes.scheduler()
    processes.worker()
    monkeypatch.setattr(Cluster, "look", lambda self: 1)
    run = ftbatch.run(library, tmp_path / "run", scheduler=processes.address)
    (worker,) = run.info["machines"]["workers"]
    assert worker == {"address": table(tmp_path / "run", "modules")["worker"][0], "host": platform.node(), "threads": 1}


def test_time_in_which_a_tree_does_not_compute_is_not_counted(tmp_path, client, monkeypatch):
    monkeypatch.setattr(building, "build", lambda *arguments, real=building.build: time.sleep(1) or real(*arguments))
    library = library_of(tmp_path / "library", [tree_of(["T xor V W", "V 2 a b c", "W 2 d e f g"])])
    ftbatch.run(library, tmp_path / "run", client=client, time_limit=0.5)
    assert rows_by_tree(tmp_path / "run")["tree"]["status"] == "ok"
