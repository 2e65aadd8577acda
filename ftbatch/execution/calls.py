"""A call as it travels to a Dask worker. It goes as bytes, so the scheduler need not have ftbatch."""

import operator
import pickle
import platform
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from distributed import Reschedule, Worker, get_worker
from distributed.worker import thread_state  # type: ignore[attr-defined]
from toolz import compose

from ftbatch.budget import IS_ABANDONED
from ftbatch.errors import FtbatchError
from ftbatch.execution import worker_state
from ftbatch.execution.jobs import Answer, attempt
from ftbatch.version import identity

UNPACK_AND_CALL = compose(operator.call, pickle.loads)


@dataclass(frozen=True)
class Call:
    function: bytes  # a pickled callable, which needs the run's state to be unpickled
    run: str
    memory_limit: int | None
    identity: str
    helpers: Callable[[], object]
    is_from_client: bool = True

    def __call__(self) -> Answer:
        if identity() != self.identity:  # a worker may join, and be given a job, before the client has seen it
            raise FtbatchError(f"a worker has ftbatch {identity()}, and the client {self.identity}")
        started, is_abandoned = time.thread_time(), _Abandonment()
        token = IS_ABANDONED.set(is_abandoned)
        with worker_state.working_for(self.run, self.memory_limit, self.helpers) as state:
            try:
                value, error = attempt(self.function)
            finally:
                IS_ABANDONED.reset(token)
            reports = self.is_from_client and not is_abandoned.was_seen
            with worker_state.LOCK:
                seconds = state.unreported_seconds + time.thread_time() - started
                state.unreported_seconds = 0.0 if reports else seconds
                warnings = sorted(state.warnings)
        if is_abandoned.was_seen:  # it was cut short, and must start again if somebody has come to want it
            raise Reschedule
        return Answer(value, error, seconds, warnings, _described(get_worker()))


def end_run(run: str, dask_worker: Worker) -> Answer:
    """Have a worker forget a run, and give its last answer."""
    return Answer(None, None, worker_state.forget(run), [], _described(dask_worker))


def _described(worker: Worker) -> dict[str, Any]:
    return {"address": worker.address, "host": platform.node(), "threads": worker.state.nthreads}


class _Abandonment:
    """Tells whether nobody waits for this thread's Dask task any more. Dask cannot stop a task, but it does know."""

    def __init__(self) -> None:
        self._worker = get_worker()
        self._task = self._worker.state.tasks.get(thread_state.key)
        self.was_seen = False

    def __call__(self) -> bool:
        is_closed = self._worker.status.name in ("closing", "closed")
        self.was_seen |= is_closed or (self._task is not None and self._task.state == "cancelled")
        return self.was_seen


def name_of(function: Callable[..., object], run: str) -> str:
    """Name a group of Dask tasks. The dashboard shows what comes before the run's name."""
    return f"{function.__name__.strip('_')}-{run}"
