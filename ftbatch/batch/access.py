"""Which cluster a run uses. Dask takes a second to import and start, so that waits until there is work for it."""

import math
import os
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ftbatch.analysis.options import DEFAULT_MEMORY_LIMIT, SMALLEST_MEMORY_LIMIT
from ftbatch.batch import machine
from ftbatch.batch.processes import WorkerProcesses
from ftbatch.errors import UsageError

if TYPE_CHECKING:
    from distributed import Client

    from ftbatch.batch.cluster import Cluster

_File = str | os.PathLike[str] | None

# Each of these says which cluster to use, so at most one may be given.
CLUSTER_CHOICES = ("workers", "scheduler", "scheduler_file", "client")
TLS_OPTIONS = ("tls_ca_file", "tls_cert", "tls_key")


@dataclass(frozen=True)
class ClusterOptions:
    workers: int | None = None
    scheduler: str | None = None
    scheduler_file: _File = None
    client: "Client | None" = None
    tls_ca_file: _File = None
    tls_cert: _File = None
    tls_key: _File = None
    wait_for_workers: float = 10.0

    def __post_init__(self) -> None:
        if len(chosen := [name for name in CLUSTER_CHOICES if getattr(self, name) is not None]) > 1:
            raise UsageError(f"{' and '.join(chosen)} each choose a cluster; give just one")
        if self.workers is not None and (not isinstance(self.workers, int) or self.workers < 1):
            raise UsageError(f"the number of workers must be 1 or more, not {self.workers!r}")
        if any(getattr(self, name) for name in TLS_OPTIONS) and not (self.scheduler or self.scheduler_file):
            raise UsageError("the TLS files are for an existing cluster; name its scheduler too")
        if not isinstance(self.wait_for_workers, int | float) or not 0 <= self.wait_for_workers < math.inf:
            raise UsageError(f"the wait for workers must be a number of seconds, not {self.wait_for_workers!r}")

    @property
    def is_local(self) -> bool:
        return not (self.scheduler or self.scheduler_file or self.client)


class ClusterAccess:
    """Whatever it starts is stopped when `stack` closes."""

    def __init__(self, options: ClusterOptions, memory_limit: int | None, stack: ExitStack) -> None:
        self._options, self._stack = options, stack
        self._processes: WorkerProcesses | None = None
        self.cluster: Cluster | None = None
        self.memory_limit = memory_limit  # None leaves it to the workers of an existing cluster
        if options.is_local:
            # By default a worker for each core, as far as the memory goes.
            memory = machine.memory() * 4 // 5
            self._count = options.workers or max(1, min(machine.cores(), memory // (memory_limit or 10**9)))
            share = max(SMALLEST_MEMORY_LIMIT, min(DEFAULT_MEMORY_LIMIT, memory // self._count))
            self.memory_limit = memory_limit or share
        else:
            from ftbatch.batch.connections import existing_cluster

            self.cluster = stack.enter_context(existing_cluster(options))

    @property
    def is_cold(self) -> bool:
        return self.cluster is None and self._processes is None

    def warm_up(self, by_forking: bool = False) -> None:
        """Start the workers of a local cluster, without waiting for them."""
        if self.is_cold:
            assert self.memory_limit is not None
            self._processes = self._stack.enter_context(WorkerProcesses(self._count, self.memory_limit, by_forking))

    def get(self) -> "Cluster":
        if self.cluster is None:
            self.warm_up()
            from ftbatch.batch.connections import local_cluster

            assert self._processes is not None
            self.cluster = self._stack.enter_context(local_cluster(self._processes, self._options.wait_for_workers))
        return self.cluster
