"""What this process may use of its machine, a container's limits included.

`dask.system` knows the same, but importing Dask first would delay the start of every worker.
"""

import math
import os
import platform
from contextlib import suppress
from pathlib import Path

_CGROUP = Path("/sys/fs/cgroup")


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for quota in _limits("cpu.max"):
        count = min(count, math.ceil(quota[0] / quota[1]))
    return count


def memory() -> int:
    limits = _limits("memory.max") + _limits("memory/memory.limit_in_bytes")
    return min([os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *(limit[0] for limit in limits)])


def describe() -> dict[str, object]:
    return {"host": platform.node(), "system": f"{platform.system()} {platform.machine()}", "cores": cores()}


def _limits(name: str) -> list[list[int]]:
    """Read the numbers in a control file, for this process's control group and each one above it that sets them."""
    groups = [Path()]
    with suppress(OSError):
        own = Path(Path("/proc/self/cgroup").read_text().strip().rpartition(":/")[2])
        groups = [own, *own.parents]
    found = []
    for group in groups:
        with suppress(OSError, ValueError):  # no such file, or "max"
            found.append([int(word) for word in (_CGROUP / group / name).read_text().split()])
    return found
