"""Timing a whole process."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import click
import psutil

CORES = 2
UNSOLVED = "nus9601"  # no BDD tool is known to finish it

_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - started, usage.ru_maxrss)
sys.exit(bool(status))
"""

benchmarks_option = click.option(
    "--benchmarks",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    envvar="FTBATCH_BENCHMARKS",
    default="../shared/benchmarks",
    help="The folder of aralia/, pwr/, mhtgr/ and expected/.",
)
repeats_option = click.option("--repeats", default=3, type=click.IntRange(min=1), help="The median is reported.")


class Measurement(NamedTuple):
    seconds: float
    megabytes: float  # the peak of its largest process
    own_megabytes: float  # the peak of the first process alone, sampled
    status: int


def measure(command: list[str | Path], timeout: float) -> Measurement:
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    ended, samples = threading.Event(), [0]

    def watch() -> None:
        while not ended.wait(0.1):
            with suppress(psutil.Error):
                samples.append(psutil.Process(process.pid).memory_info().rss)
            if time.perf_counter() - started > timeout:
                process.kill()

    threading.Thread(target=watch, daemon=True).start()
    _, status, usage = os.wait4(process.pid, 0)
    ended.set()
    process.returncode = os.waitstatus_to_exitcode(status)
    seconds = time.perf_counter() - started
    return Measurement(seconds, usage.ru_maxrss * 1024 / 1e6, max(samples) / 1e6, process.returncode)


def measure_small(command: list[str | Path]) -> Measurement:
    """A process starts with its parent's peak memory, so this one's parent is a bare interpreter."""
    done = subprocess.run([sys.executable, "-S", "-c", _LAUNCHER, *command], capture_output=True, check=True)
    seconds, kilobytes = map(float, done.stdout.split()[-2:])
    return Measurement(seconds, kilobytes * 1024 / 1e6, 0, 0)


def ftbatch(*arguments: object) -> Measurement:
    result = measure(["ftbatch", *map(str, arguments)], 3600)
    if result.status not in (0, 3):
        raise click.ClickException(f"ftbatch {arguments[0]} ended with the status {result.status}")
    return result


def run_ftbatch(sources: list[Path], output: Path, *options: object, workers: int = CORES) -> Measurement:
    return ftbatch("run", *sources, "-o", output, "--overwrite", f"--workers={workers}", *options)
