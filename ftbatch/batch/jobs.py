"""What runs on a worker. Tasks are pure functions of their arguments, so any may run twice, anywhere."""

import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from ftbatch.analysis.options import DEFAULT_MEMORY_LIMIT, working_memory
from ftbatch.budget import Budget
from ftbatch.errors import FtbatchError, LimitError, MemoryLimitError, ModelError
from ftbatch.version import identity

# A job hands back the tasks that it has not begun by now, so that none waits behind a slow one.
_SECONDS_FOR_A_JOB = 0.5


@dataclass(frozen=True)
class Task:
    """A call of `function(*arguments, budget)`. Tasks with equal keys are run once; None equals nothing."""

    key: Hashable | None
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    cost: float  # a rough guess in seconds, for packing small tasks together
    size: Callable[[Any], int] = lambda value: 0  # of its value in bytes, while kept for sharing
    light: bool = False  # whether `cost` can be trusted, so that the client may run it rather than start a cluster


@dataclass(frozen=True)
class Outcome:
    value: Any
    error: FtbatchError | None
    seconds: float
    worker: str | None


class Job:
    """Some tasks for one worker, each with the seconds that it may take."""

    def __init__(self, tasks: Sequence[tuple[Task, float]], memory_limit: int | None) -> None:
        self._calls = [(task.function, task.arguments, seconds) for task, seconds in tasks]
        self._memory_limit = memory_limit
        self._identity = identity()

    def __call__(self) -> list[Outcome]:
        from distributed import get_worker

        if identity() != self._identity:  # a worker may join, and be given a job, before the client has seen it
            raise FtbatchError(f"a worker has ftbatch {identity()}, and the client {self._identity}")
        worker = get_worker()
        limits = [limit for limit in (self._memory_limit, worker.memory_manager.memory_limit) if limit]
        threads = worker.state.nthreads
        return self.run(working_memory(min(limits, default=DEFAULT_MEMORY_LIMIT * threads)) // threads, worker.address)

    def run(self, memory: int, worker: str | None) -> list[Outcome]:
        outcomes: list[Outcome] = []
        job_started = time.monotonic()
        for function, arguments, seconds in self._calls:
            started = time.monotonic()
            if outcomes and started - job_started > _SECONDS_FOR_A_JOB:
                break
            value, error = _attempt(function, arguments, Budget.starting_now(seconds, memory))
            outcomes.append(Outcome(value, error, time.monotonic() - started, worker))
        return outcomes


def _attempt(
    function: Callable[..., Any], arguments: tuple[Any, ...], budget: Budget
) -> tuple[Any, FtbatchError | None]:
    """Errors are made anew, as a traceback would keep the task's memory alive."""
    try:
        return function(*arguments, budget), None
    except (LimitError, ModelError) as error:
        return None, type(error)(*error.args)
    except MemoryError:
        return None, MemoryLimitError()
    except Exception as error:  # one tree's crash must not stop the rest
        return None, FtbatchError(f"{type(error).__name__}: {error}")
