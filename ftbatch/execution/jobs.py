"""Jobs: what the client asks of the workers, such as to read some files or to solve a shard of trees.

A job takes all that it needs from its arguments and from storage, so it may run on any worker, and more than once.
"""

import heapq
import logging
import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any, NamedTuple, TypeVar

from ftbatch.errors import FtbatchError
from ftbatch.execution.worker_state import RunState, using

_Item = TypeVar("_Item")
_DEATHS_ALONE = 2  # after which a job is given up
_SHARES_AFTER_A_CRASH = 8  # fewer would take more rounds to find its cause, and each round costs workers


class CrashError(FtbatchError):
    """A job killed its workers, or raised an error that nothing foresaw."""


@dataclass(frozen=True)
class Job:
    """A call of `function(*arguments)`. Dask's dashboard shows it under the function's name."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    priority: float = 0.0  # the highest goes first
    is_divisible: bool = False  # whether its first crash is reported, so that it can be divided, or it is tried again


class Answer(NamedTuple):
    """What a worker sends back."""

    value: Any
    error: Exception | None
    seconds: float  # of CPU time that the worker has spent on the run since it last said
    warnings: list[str]
    worker: dict[str, Any] | None = None  # a Dask worker describes itself, as the client may not have seen it


def attempt(function: bytes) -> tuple[Any, Exception | None]:
    """Unpickle a function and call it, on a worker. Return its value, or else its error."""
    try:
        return pickle.loads(function)(), None
    except (FtbatchError, OSError) as error:
        return None, error.with_traceback(None)
    except Exception as error:
        return None, CrashError(f"{type(error).__name__}: {error}")


class Workers(ABC):
    """Whatever runs jobs. Callbacks run in the thread that waits, and may submit more jobs."""

    tick: Callable[[], None] = staticmethod(lambda: None)  # called now and then while no job finishes

    @abstractmethod
    def submit(
        self, job: Job, then: Callable[[Any], None], on_crash: Callable[[CrashError], None] | None = None
    ) -> None:
        """Queue a job. Its errors are raised by `wait`, as is a crash if there is no `on_crash`."""

    @abstractmethod
    def wait(self) -> None:
        """Return once no job is left."""

    def values(self, jobs: Iterable[Job]) -> list[Any]:
        """Run jobs, and return their values in order."""
        found: dict[int, Any] = {}
        for number, job in enumerate(jobs):
            self.submit(job, partial(found.__setitem__, number))
        self.wait()
        return [found[number] for number in range(len(found))]

    def submit_divisible(
        self,
        items: Sequence[_Item],
        job_for: Callable[[Sequence[_Item]], Job],
        then: Callable[[Any], None],
        on_crash: Callable[[_Item, CrashError], None],
    ) -> None:
        """Queue one job for some items. If it crashes, divide them until the item that causes it is alone."""

        def divide(error: CrashError) -> None:
            if not items:
                raise error
            if len(items) == 1:
                on_crash(items[0], error)
                return
            for share in divided(items):
                self.submit_divisible(share, job_for, then, on_crash)

        job = job_for(items)
        self.submit(Job(job.function, job.arguments, job.priority, len(items) > 1), then, divide)


@dataclass(eq=False)
class Submitted:
    job: Job
    then: Callable[[Any], None]
    on_crash: Callable[[CrashError], None] | None
    deaths: int = 0  # of its workers
    deaths_alone: int = 0  # of those, the ones for which no other job can be blamed


class OtherProcesses(Workers):
    """Workers whose crashes this process survives. Jobs wait here, highest priority first, until they are sent."""

    def __init__(self, memory_limit: int | None) -> None:
        self.memory_limit = memory_limit
        self.load = {"jobs": 0, "bytes_sent": 0, "bytes_relayed": 0, "worker_seconds": 0.0}
        self._queue: list[tuple[float, int, Submitted]] = []
        self._numbers = count()
        self._warnings: set[str] = set()

    @abstractmethod
    def close(self) -> None:
        """Give up the jobs that are out. It may be called more than once."""

    @abstractmethod
    def describe(self) -> list[dict[str, Any]]:
        """Describe each worker that has been seen."""

    def submit(
        self, job: Job, then: Callable[[Any], None], on_crash: Callable[[CrashError], None] | None = None
    ) -> None:
        self._enqueue(Submitted(job, then, on_crash))

    def _enqueue(self, submitted: Submitted) -> None:
        heapq.heappush(self._queue, (-submitted.job.priority, next(self._numbers), submitted))

    def _next_job(self) -> Submitted:
        return heapq.heappop(self._queue)[-1]

    def _note_sent(self, content: bytes) -> None:
        self.load["jobs"] += 1
        self.load["bytes_sent"] += len(content)

    def _finish(self, submitted: Submitted, answer: Answer) -> None:
        self.load["worker_seconds"] += answer.seconds
        for warning in (each for each in answer.warnings if each not in self._warnings):
            self._warnings.add(warning)
            logging.getLogger(__name__).warning("%s", warning)
        if isinstance(answer.error, CrashError) and submitted.on_crash:
            submitted.on_crash(answer.error)
        elif answer.error:
            raise answer.error
        else:
            submitted.then(answer.value)

    def _after_death(self, submitted: Submitted, deaths: int, was_alone: bool) -> None:
        submitted.deaths += deaths
        submitted.deaths_alone += deaths if was_alone else 0
        if not submitted.job.is_divisible and submitted.deaths_alone < _DEATHS_ALONE:
            self._enqueue(submitted)
            return
        error = CrashError(f"its worker died {submitted.deaths} times, by a crash or for lack of memory")
        if not submitted.on_crash:
            raise FtbatchError(f"the job {submitted.job.function.__name__} failed: {error}")
        submitted.on_crash(error)


class ThisProcess(Workers):
    """Runs jobs here, one after another. A crash is not caught."""

    def __init__(self) -> None:
        self._queue: list[tuple[float, int, Job, Callable[[Any], None]]] = []
        self._numbers, self._state = count(), RunState()

    def submit(
        self, job: Job, then: Callable[[Any], None], on_crash: Callable[[CrashError], None] | None = None
    ) -> None:
        heapq.heappush(self._queue, (-job.priority, next(self._numbers), job, then))

    def wait(self) -> None:
        with using(self._state):
            while self._queue:
                _, _, job, then = heapq.heappop(self._queue)
                then(job.function(*job.arguments))


def divided(items: Sequence[_Item], shares: int = _SHARES_AFTER_A_CRASH) -> list[Sequence[_Item]]:
    """Cut a sequence into even shares, none of them empty."""
    shares = min(shares, len(items))
    return [items[len(items) * share // shares : len(items) * (share + 1) // shares] for share in range(shares)]


def batches(items: Iterable[_Item], size: Callable[[_Item], float], most: float) -> list[list[_Item]]:
    """Cut items into runs whose sizes add up to no more than `most`. A larger item is a run by itself."""
    found: list[list[_Item]] = []
    room = 0.0
    for item in items:
        if (own := size(item)) > room or not found:
            found.append([])
            room = most
        found[-1].append(item)
        room -= own
    return found
