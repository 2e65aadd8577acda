"""Runs plans on a Dask cluster. It knows nothing of fault trees.

A plan is a generator that yields a Step and is sent back its Reply. Equal tasks of all plans run once. Only as
many jobs are out as the workers have threads: a job then never queues behind a slow one, its time budget is up
to date when it starts, and a worker's death is blamed on the one job that it was running.
"""

import heapq
import time
from collections import OrderedDict
from collections.abc import Callable, Generator, Hashable, Sequence
from dataclasses import dataclass, field
from itertools import count
from queue import Empty, SimpleQueue
from uuid import uuid4

from distributed import Future, KilledWorker

from ftbatch.batch.cluster import Cluster
from ftbatch.batch.jobs import Job, Outcome, Task
from ftbatch.errors import FtbatchError, TimeLimitError

_COST_OF_A_JOB = 0.1  # seconds; small tasks are packed up to this
_DEATHS_ALONE = 2  # before a task is taken to be what kills its worker
_BYTES_KEPT_FOR_SHARING = 1 << 30
_SECONDS_BETWEEN_LOOKS = 0.5


@dataclass(frozen=True)
class Step:
    """Tasks that may run side by side, and the seconds that they may take between them."""

    tasks: Sequence[Task]
    seconds: float


@dataclass
class Reply:
    """An outcome for each task, unless there is an error; `culprit` is then the task that met it."""

    outcomes: dict[int, Outcome] = field(default_factory=dict)
    seconds: float = 0.0
    error: FtbatchError | None = None
    culprit: int = 0


Plan = Generator[Step, Reply, None]


@dataclass(eq=False)
class _Waiter:
    plan: Plan
    rank: int
    step: Step
    reply: Reply = field(default_factory=Reply)
    answered: bool = False

    @property
    def seconds_left(self) -> float:
        return self.step.seconds - self.reply.seconds


@dataclass(eq=False)
class _Work:
    task: Task
    rank: int
    wanted_by: dict[_Waiter, list[int]] = field(default_factory=dict)  # with the task's places in each step
    granted: float = 0.0
    suspect: bool = False
    deaths: int = 0


class Dispatcher:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._ready: list[tuple[Plan, int, Reply | None]] = []
        self._queue: list[tuple[int, float, int, _Work]] = []
        self._queued_cost = 0.0
        self._serial = count()
        self._open: dict[Hashable, _Work] = {}
        self._kept: OrderedDict[Hashable, tuple[Outcome, float, int]] = OrderedDict()
        self._kept_bytes = 0
        self._running: dict[Future[list[Outcome]], list[_Work]] = {}
        self._finished: SimpleQueue[Future[list[Outcome]]] = SimpleQueue()

    def start(self, plan: Plan, rank: int) -> None:
        """Add a plan, also from within another. The tasks of lower ranks go first."""
        self._ready.append((plan, rank, None))

    def run(self, on_idle: Callable[[], None]) -> None:
        """Until every plan has ended. `on_idle` is called at least every second or so."""
        looked, threads = -_SECONDS_BETWEEN_LOOKS, 0
        try:
            while True:
                while self._ready:
                    self._resume(*self._ready.pop())
                if not self._queue and not any(_is_wanted(work) for job in self._running.values() for work in job):
                    return
                if time.monotonic() - looked >= _SECONDS_BETWEEN_LOOKS:
                    looked, threads = time.monotonic(), self._cluster.threads()
                while len(self._running) < threads and self._queue:
                    self._submit(self._pack(threads))
                on_idle()
                if self._running or self._queue:
                    self._wait()
        finally:
            for future in self._running:
                future.release()

    def _resume(self, plan: Plan, rank: int, reply: Reply | None) -> None:
        try:
            step = next(plan) if reply is None else plan.send(reply)
        except StopIteration:
            return
        waiter = _Waiter(plan, rank, step)
        places: dict[Hashable, list[int]] = {}
        for index, task in enumerate(step.tasks):
            places.setdefault(index if task.key is None else task.key, []).append(index)
        for indices in places.values():
            self._want(waiter, indices)

    def _want(self, waiter: _Waiter, indices: list[int]) -> None:
        task = waiter.step.tasks[indices[0]]
        if task.key in self._kept:
            outcome, granted, _ = self._kept[task.key]
            if _is_final(outcome, granted, waiter):
                self._kept.move_to_end(task.key)
                self._answer(waiter, indices, outcome)
                return
        work = self._open.get(task.key)
        if work is None:
            work = _Work(task, waiter.rank)
            self._enqueue(work)
            if task.key is not None:
                self._open[task.key] = work
        work.wanted_by[waiter] = indices

    def _answer(self, waiter: _Waiter, indices: list[int], outcome: Outcome) -> None:
        if waiter.answered:
            return
        reply = waiter.reply
        reply.outcomes.update(dict.fromkeys(indices, outcome))
        reply.seconds += outcome.seconds
        unfinished = len(reply.outcomes) < len(waiter.step.tasks)
        if outcome.error or (unfinished and waiter.seconds_left <= 0):
            reply.error, reply.culprit = outcome.error or TimeLimitError(), indices[0]
        elif unfinished:
            return
        waiter.answered = True
        self._ready.append((waiter.plan, waiter.rank, reply))

    def _enqueue(self, work: _Work) -> None:
        heapq.heappush(self._queue, (work.rank, -work.task.cost, next(self._serial), work))
        self._queued_cost += work.task.cost

    def _pack(self, threads: int) -> list[_Work]:
        """The next tasks, up to one job's worth or one thread's share of the queue. A suspect runs alone."""
        room = min(_COST_OF_A_JOB, self._queued_cost / threads)
        job: list[_Work] = []
        while self._queue:
            work = self._queue[0][-1]
            if job and (work.task.cost > room or work.suspect or job[0].suspect):
                break
            heapq.heappop(self._queue)
            self._queued_cost -= work.task.cost
            if _is_wanted(work):
                work.granted = max(waiter.seconds_left for waiter in work.wanted_by if not waiter.answered)
                room -= work.task.cost
                job.append(work)
            else:
                self._open.pop(work.task.key, None)
        return job

    def _submit(self, works: list[_Work]) -> None:
        if works:
            job = Job([(work.task, work.granted) for work in works], self._cluster.memory_limit)
            future = self._cluster.client.submit(job, key=f"ftbatch-{uuid4().hex}")
            self._running[future] = works
            future.add_done_callback(self._finished.put)

    def _wait(self) -> None:
        try:
            future = self._finished.get(timeout=_SECONDS_BETWEEN_LOOKS)
        except Empty:
            return
        works = self._running.pop(future)
        try:
            outcomes = future.result()
        except KilledWorker:
            outcomes = self._blame(works)
        finally:
            future.release()
        for work, outcome in zip(works, outcomes, strict=False):
            self._deliver(work, outcome)
        for work in works[len(outcomes) :]:
            self._enqueue(work)

    def _blame(self, works: list[_Work]) -> list[Outcome]:
        """A worker died under these tasks. Each is tried again alone, and fails only if it keeps happening."""
        for work in works:
            work.suspect = True
            work.deaths += len(works) == 1
        if works[0].deaths <= _DEATHS_ALONE:
            return []
        error = FtbatchError("its worker died each time it was tried, by a crash or for lack of memory")
        return [Outcome(None, error, 0.0, None)]

    def _deliver(self, work: _Work, outcome: Outcome) -> None:
        key = work.task.key
        if key is not None:
            del self._open[key]
            self._keep(key, outcome, work.granted, 1000 + (0 if outcome.error else work.task.size(outcome.value)))
        for waiter, indices in work.wanted_by.items():
            if _is_final(outcome, work.granted, waiter):
                self._answer(waiter, indices, outcome)
            elif not waiter.answered:
                self._want(waiter, indices)

    def _keep(self, key: Hashable, outcome: Outcome, granted: float, size: int) -> None:
        """Past the allowance the least recently used are dropped. Running a task again gives the same value."""
        self._kept_bytes += size - (self._kept.pop(key)[2] if key in self._kept else 0)
        self._kept[key] = (outcome, granted, size)
        while self._kept_bytes > _BYTES_KEPT_FOR_SHARING:
            self._kept_bytes -= self._kept.popitem(last=False)[1][2]


def _is_wanted(work: _Work) -> bool:
    return not all(waiter.answered for waiter in work.wanted_by)


def _is_final(outcome: Outcome, granted: float, waiter: _Waiter) -> bool:
    """Running out of time says nothing to a plan that has clearly more of it."""
    return not isinstance(outcome.error, TimeLimitError) or waiter.seconds_left <= 1.1 * max(granted, 0) + 0.01
