"""Jobs in plain processes on this machine, for work that would be over before Dask could start.

A process is started only when there is work that no other is free for. It runs one job at a time, so a crash is blamed
on the right one. A job's heavy tasks go to whichever processes are free, its own included.
"""

import gc
import pickle
import platform
import select
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from ftbatch.errors import FtbatchError
from ftbatch.execution import pool_worker
from ftbatch.execution.jobs import OtherProcesses, Submitted
from ftbatch.execution.pool_worker import Channel, Message
from ftbatch.execution.processes import Process, can_fork, last_line, open_log
from ftbatch.version import identity

_SECONDS_BETWEEN_LOOKS = 0.1


class _Task(NamedTuple):
    owner: "_Worker"
    number: int
    function: bytes


@dataclass(eq=False)
class _Worker:
    process: Process
    channel: Channel
    has_started: bool = False
    is_listening: bool = False  # nothing is sent to one that is not, so that neither side can block the other
    job: Submitted | None = None
    task: _Task | None = None
    outcomes: deque[tuple[int, bytes | None]] = field(default_factory=deque)  # of its job's tasks, not yet sent


class Pool(OtherProcesses):
    def __init__(self, count: int, memory_limit: int, preload: str, may_fork: bool) -> None:
        super().__init__(memory_limit)
        self._count, self._memory_limit, self._preload, self._may_fork = count, memory_limit, preload, may_fork
        self._workers: list[_Worker] = []
        self._tasks: deque[_Task] = deque()
        self._log, self._looked = open_log(), time.monotonic()
        self._addresses: list[str] = []
        self._failed_starts = 0

    def wait(self) -> None:
        while self._queue or any(worker.job for worker in self._workers):
            self._hand_out()
            poll, by_number = select.poll(), {worker.process.socket.fileno(): worker for worker in self._workers}
            for number in by_number:
                poll.register(number, select.POLLIN)
            for number, _ in poll.poll(1000 * _SECONDS_BETWEEN_LOOKS):
                if by_number[number] in self._workers:
                    self._listen_to(by_number[number])
            if time.monotonic() - self._looked >= _SECONDS_BETWEEN_LOOKS:
                self._looked = time.monotonic()
                for worker in [each for each in self._workers if each.process.resident_bytes() > self._memory_limit]:
                    self._lose(worker)
                self.tick()

    def close(self) -> None:
        for worker in self._workers:  # so that they end side by side
            worker.process.begin_killing()
        while self._workers:
            self._workers.pop().process.kill()
        self._log.close()

    def describe(self) -> list[dict[str, Any]]:
        return [{"address": address, "host": platform.node(), "threads": 1} for address in self._addresses]

    def _hand_out(self) -> None:
        # Those whose jobs are waiting come first, as they can take nothing but tasks.
        for worker in sorted((each for each in self._workers if each.is_listening), key=lambda each: not each.job):
            if worker.outcomes:
                self._send(worker, Message.OUTCOME, worker.outcomes.popleft())
            elif task := next((each for each in self._tasks if not worker.job or each.owner is worker), None):
                self._tasks.remove(task)
                worker.task = task
                self._send(worker, Message.TASK, task.function)
            elif self._queue and not worker.job:
                worker.job = submitted = self._next_job()
                content = pickle.dumps(partial(submitted.job.function, *submitted.job.arguments))
                self._note_sent(content)
                self._send(worker, Message.JOB, content)
        starting = sum(not worker.has_started for worker in self._workers)
        for _ in range(min(len(self._queue) + len(self._tasks) - starting, self._count - len(self._workers))):
            self._start()

    def _start(self) -> None:
        by_forking = self._may_fork and can_fork()
        if by_forking:
            import_module(self._preload)
            identity()
            gc.freeze()  # or a copy's first collection would copy every page
        process = Process(pool_worker.__name__, self._preload, self._log, by_forking)
        self._workers.append(_Worker(process, Channel(process.socket)))
        self._looked = time.monotonic()

    def _send(self, worker: _Worker, message: Message, content: object) -> None:
        worker.is_listening = False
        with suppress(ConnectionError):  # its death is seen when it is next listened to
            worker.channel.send(message, content)

    def _listen_to(self, worker: _Worker) -> None:
        try:
            message, content = worker.channel.receive()
        except (EOFError, ConnectionError):
            self._lose(worker)
            return
        if message is Message.STARTED:
            self._admit(worker, content)
        elif message is Message.GIVE_UP:
            self._drop_tasks_of(worker)
        elif message is Message.WAITING:
            worker.is_listening = True
            self._tasks.extend(_Task(worker, *each) for each in content)
        elif worker.task:
            outcome, seconds = content
            worker.task.owner.outcomes.append((worker.task.number, outcome))
            self.load["worker_seconds"] += seconds
            worker.task, worker.is_listening = None, True
        elif submitted := worker.job:
            worker.job, worker.is_listening = None, True
            self._finish(submitted, content)

    def _admit(self, worker: _Worker, its_identity: str) -> None:
        if its_identity != identity():
            raise FtbatchError(f"a worker has ftbatch {its_identity}, and this process {identity()}; start it again")
        self._addresses.append(address := f"local://{len(self._addresses) + 1}")
        self._send(worker, Message.STARTED, (address, self._memory_limit, self._count))
        worker.has_started = worker.is_listening = True

    def _drop_tasks_of(self, owner: _Worker) -> None:
        self._tasks = deque(task for task in self._tasks if task.owner is not owner)
        owner.outcomes.clear()
        for helper in [each for each in self._workers if each.task and each.task.owner is owner and each is not owner]:
            self._workers.remove(helper)
            helper.process.kill()

    def _lose(self, worker: _Worker) -> None:
        if worker not in self._workers:
            return
        self._workers.remove(worker)
        worker.process.kill()
        self._failed_starts += not worker.has_started
        if self._failed_starts > 2 * self._count:
            raise FtbatchError(
                f"the workers die as they start: {last_line(self._log) or 'they may be short of memory'}"
            )
        if worker.job:
            self._drop_tasks_of(worker)
            self._after_death(worker.job, 1, was_alone=True)
        elif worker.task:
            worker.task.owner.outcomes.append((worker.task.number, None))
