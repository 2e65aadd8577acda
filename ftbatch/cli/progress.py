"""Progress on standard error: a bar on a terminal, and otherwise a plain line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def progress_display() -> Iterator[Callable[[int, int], None]]:
    if not sys.stderr.isatty():
        yield _Lines()
        return

    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = ("Trees", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4)
    task = bar.add_task("", total=None)

    def show(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        bar.start()  # not before, as it has a thread, and processes are forked until the sources have been read

    try:
        yield show
    finally:
        bar.stop()


class _Lines:
    def __init__(self) -> None:
        self._printed = -_SECONDS_BETWEEN_LINES

    def __call__(self, done: int, total: int) -> None:
        if done == total or time.monotonic() - self._printed >= _SECONDS_BETWEEN_LINES:
            self._printed = time.monotonic()
            print(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {done}/{total} trees done", file=sys.stderr)
