"""The Dask cluster that a run uses."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import dask
from distributed import Client, LocalCluster

from ftbatch.batch.processes import WorkerProcesses
from ftbatch.errors import FtbatchError

LOOPBACK = "127.0.0.1"
LOCAL_SETTINGS = {
    "distributed.scheduler.allowed-failures": 0,  # the dispatcher does the retrying
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "1TB",  # diagrams travel with their tasks
}
_SECONDS_WITHOUT_WORKERS = 30.0


class Cluster:
    def __init__(self, client: Client, memory_limit: int, diagnosis: Callable[[], str] = str) -> None:
        self.client = client
        self.memory_limit = memory_limit
        self.workers: dict[str, dict[str, Any]] = {}  # all that have been seen
        self._diagnosis = diagnosis
        self._last_manned = time.monotonic()

    def threads(self) -> int:
        """How many jobs can run now. Raises FtbatchError if there have been no workers for too long."""
        threads: dict[str, int] = self.client.nthreads()
        if threads:
            self._last_manned = time.monotonic()
        elif time.monotonic() - self._last_manned > _SECONDS_WITHOUT_WORKERS:
            raise FtbatchError(f"the cluster has no workers. {self._diagnosis()}".strip())
        for address, count in threads.items():
            self.workers.setdefault(address, {"address": address, "threads": count})
        return sum(threads.values())


@contextmanager
def local_cluster(processes: WorkerProcesses) -> Iterator[Cluster]:
    """A scheduler in this process for workers that are already starting. All listen on free loopback ports."""
    with (
        _quiet(),
        dask.config.set(LOCAL_SETTINGS),
        LocalCluster(
            n_workers=0,
            host=LOOPBACK,
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
            silence_logs=False,
        ) as scheduler,
        Client(scheduler, set_as_default=False) as client,
    ):
        try:
            processes.connect(scheduler.scheduler_address)
            cluster = Cluster(client, processes.memory_limit, processes.last_words)
            # They start together, so waiting a moment for all spreads even a short run over them.
            deadline = time.monotonic() + 5
            while cluster.threads() < processes.count and time.monotonic() < deadline:
                time.sleep(0.01)
            yield cluster
        finally:
            processes.stop()


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for every lost connection. What matters to the user ends in a row or an error."""
    names = [name for name in logging.root.manager.loggerDict if name.partition(".")[0] in ("distributed", "tornado")]
    levels = {name: logging.getLogger(name).level for name in names}
    for name in names:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for name, level in levels.items():
            logging.getLogger(name).setLevel(level)
