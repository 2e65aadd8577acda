"""Work on many files at once, in copies of this process, which inherit what they need and send back only results."""

import ctypes
import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any, TypeVar

from ftbatch.errors import FtbatchError

_Result = TypeVar("_Result")
_PR_SET_PDEATHSIG = 1
_inherited: list[Callable[[int], Any]] = []  # set in the copies only


def forked_map(
    work: Callable[[int], _Result], count: int, processes: int, meanwhile: Callable[[], object]
) -> Iterator[_Result]:
    """`work` of each index, in order. It is done here where a copy could be left with another thread's lock."""
    if sys.platform != "linux" or threading.active_count() > 1:
        yield from map(work, range(count))
        return
    pool = ProcessPoolExecutor(min(processes, count), multiprocessing.get_context("fork"), _inherit, (work,))
    try:
        results = pool.map(_call, range(count), chunksize=max(1, count // (16 * processes)))
        meanwhile()
        yield from results
    except BrokenExecutor:
        raise FtbatchError("a process that was reading files died; if memory ran out, use fewer --workers") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _inherit(work: Callable[[int], Any]) -> None:
    """The parent deals with an interrupt, and a copy must not outlive a parent that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    _inherited.append(work)


def _call(index: int) -> Any:
    return _inherited[0](index)
