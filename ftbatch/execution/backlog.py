"""Jobs on a Dask cluster. Dask gets the backlog, and decides where and when each job runs."""

import pickle
from collections import deque
from concurrent.futures import CancelledError
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from distributed import Future, KilledWorker

from ftbatch.errors import FtbatchError
from ftbatch.execution.calls import UNPACK_AND_CALL, Call, end_run, name_of
from ftbatch.execution.cluster import Cluster
from ftbatch.execution.dask_helpers import DaskHelpers
from ftbatch.execution.jobs import Answer, OtherProcesses, Submitted
from ftbatch.execution.relay import Relay, packed
from ftbatch.version import identity

# The scheduler holds the jobs that are out, so the rest wait here, not yet packed.
_MOST_JOBS_OUT, _MOST_BYTES_OUT = 5000, 64 * 10**6
# Dask blames a worker's death on every job that the worker had, so only a job that was alone can be found guilty.
_DEATHS_BEFORE_RUNNING_ALONE = 2


class Backlog(OtherProcesses):
    def __init__(self, cluster: Cluster, memory_limit: int | None) -> None:
        super().__init__(memory_limit)
        self._cluster, self._run = cluster, uuid4().hex
        self._suspects: deque[Submitted] = deque()
        self._out: dict[Future[Answer], tuple[Submitted, int]] = {}  # each with its size
        self._bytes_out, self._is_closed = 0, False
        self._finished: SimpleQueue[Future[Answer]] = SimpleQueue()
        self._relay = Relay(cluster.client, self._run)

    def wait(self) -> None:
        while self._queue or self._out or self._suspects:
            while self._queue and len(self._out) < _MOST_JOBS_OUT and self._bytes_out < _MOST_BYTES_OUT:
                self._send(self._next_job())
            if not self._out:
                self._send(self._suspects.popleft())
            self._cluster.check()
            try:
                future = self._finished.get(timeout=0.5)
            except Empty:
                if not self._relay.is_alive:
                    raise self._cluster.lost(OSError("the connection was closed")) from None
                self.tick()
            else:
                self._collect(future)

    def close(self) -> None:
        if self._is_closed:
            return
        self._is_closed = True
        while self._out:
            self._out.popitem()[0].release()
        self._relay.close()
        self.load["bytes_relayed"] = self._relay.bytes_relayed
        for answer in self._cluster.on_each_worker(end_run, self._run):
            self.load["worker_seconds"] += answer.seconds
            self._note_worker(answer)

    def describe(self) -> list[dict[str, Any]]:
        return list(self._cluster.workers.values())

    def _enqueue(self, submitted: Submitted) -> None:
        if _runs_alone(submitted):
            self._suspects.append(submitted)
        else:
            super()._enqueue(submitted)

    def _send(self, submitted: Submitted) -> None:
        job = submitted.job
        function = packed(partial(job.function, *job.arguments))
        content = pickle.dumps(Call(function, self._run, self.memory_limit, identity(), DaskHelpers))
        key = (name_of(job.function, self._run), next(self._numbers))
        try:
            future = self._cluster.client.submit(UNPACK_AND_CALL, content, key=key, priority=job.priority)
        except Exception as error:
            raise self._cluster.lost(error) from None
        self._out[future] = submitted, len(content)
        self._bytes_out += len(content)
        self._note_sent(content)
        future.add_done_callback(self._finished.put)

    def _collect(self, future: "Future[Answer]") -> None:
        if future.status in ("pending", "lost"):  # its worker has died since, with the answer, so Dask runs it again
            future.add_done_callback(self._finished.put)
            return
        submitted, size = self._out.pop(future)
        self._bytes_out -= size
        try:
            answer = future.result()
        except KilledWorker as death:
            self._after_death(submitted, death.allowed_failures + 1, _runs_alone(submitted))
            return
        except (CancelledError, OSError) as error:
            raise self._cluster.lost(error) from None
        except Exception as error:
            self._cluster.look()  # names the worker, if its installation is the cause
            raise FtbatchError(f"a worker could not run a job: {error}") from None
        finally:
            future.release()
        self._note_worker(answer)
        self._finish(submitted, answer)

    def _note_worker(self, answer: Answer) -> None:
        """List the worker of an answer. It may have come and gone between two looks at the cluster."""
        if answer.worker:
            self._cluster.workers.setdefault(answer.worker["address"], answer.worker)


def _runs_alone(submitted: Submitted) -> bool:
    return submitted.deaths >= _DEATHS_BEFORE_RUNNING_ALONE
