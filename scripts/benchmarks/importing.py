"""How long it takes to read a library: `ftbatch import` beside `scram --validate`."""

import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import click

from ftbatch.report.text import as_table
from measuring import CORES, benchmarks_option, ftbatch, repeats_option


@click.command("import", context_settings={"show_default": True})
@click.argument("libraries", nargs=-1)
@benchmarks_option
@repeats_option
def command(libraries: tuple[str, ...], benchmarks: Path, repeats: int) -> None:
    """Import LIBRARIES (by default pwr), and have SCRAM validate the same files in the same run.

    SCRAM takes files given together for one model, so it is started for each. It runs on one core and writes nothing.
    """
    if not shutil.which("scram"):
        raise click.ClickException("SCRAM is not installed: apt-get install scram")
    rows = []
    for library in libraries or ("pwr",):
        seconds: dict[int, list[float]] = {0: [], 1: [], CORES: []}  # by workers, and 0 for SCRAM
        with tempfile.TemporaryDirectory() as folder:
            for _ in range(repeats):
                seconds[0].append(_validate(sorted((benchmarks / library).glob("*.xml"))))
                for workers in (1, CORES):
                    options = ("-o", folder, "--overwrite", f"--workers={workers}")
                    seconds[workers].append(ftbatch("import", benchmarks / library, *options).seconds)
        theirs = statistics.median(seconds.pop(0))
        for workers, ours in ((workers, statistics.median(times)) for workers, times in seconds.items()):
            rows.append([library, workers, round(ours, 2), round(theirs, 2), round(ours / theirs, 2)])
    click.echo(as_table(["library", "workers", "seconds", "SCRAM seconds", "ratio"], rows))


def _validate(files: list[Path]) -> float:
    started = time.perf_counter()
    for file in files:
        subprocess.run(["scram", "--validate", file], capture_output=True, timeout=600)
    return time.perf_counter() - started
