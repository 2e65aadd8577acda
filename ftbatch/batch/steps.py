"""How a plan talks to the dispatcher: it is a generator that yields a Step and is sent back the Reply."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field

from ftbatch.batch.jobs import Outcome, Task
from ftbatch.errors import FtbatchError


@dataclass(frozen=True)
class Step:
    """One or more tasks that may run side by side, and the seconds that they may take between them."""

    tasks: Sequence[Task]
    seconds: float


@dataclass
class Reply:
    """An outcome for each task, by its index, unless there is an error; `culprit` is then the task that met it."""

    outcomes: dict[int, Outcome] = field(default_factory=dict)
    seconds: float = 0.0
    error: FtbatchError | None = None
    culprit: int = 0


Plan = Generator[Step, Reply, None]
