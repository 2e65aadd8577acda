"""Whole process against whole process: ftbatch beside SCRAM on public libraries, with the answers checked."""

import shutil
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click
import polars as pl

from ftbatch.report.text import as_table
from measuring import CORES, UNSOLVED, Measurement, benchmarks_option, measure, repeats_option, run_ftbatch

SCRAM = ["scram", "--bdd", "--probability", "true", "--importance", "true", "-l", "1"]


def run_scram(files: list[Path], scratch: Path, timeout: float, command: list[str] = SCRAM) -> Measurement:
    """Two files at a time. The status is the number of files that it refused or did not finish."""
    started = time.perf_counter()
    with ThreadPoolExecutor(CORES) as pool:
        each = list(pool.map(lambda file: measure([*command, file, "-o", scratch / file.name], timeout), files))
    unfinished = sum(result.status != 0 for result in each)
    return Measurement(time.perf_counter() - started, max(result.megabytes for result in each), 0, unfinished)


def worst_error(run: Path, expected: Path) -> float:
    """The largest relative error in a top event's probability. A tree without an answer is an error."""
    truth = pl.read_csv(expected).drop_nulls("probability")
    both = truth.join(pl.read_parquet(run / "trees" / "*.parquet"), on="tree_id", how="left", suffix="_found")
    if both["probability_found"].null_count():
        raise click.ClickException(f"some trees of {expected.stem} were not solved")
    return max(abs(a - b) / (a or 1) for a, b in both.select("probability", "probability_found").rows())


@click.command("libraries", context_settings={"show_default": True})
@click.argument("libraries", nargs=-1, type=click.Choice(["aralia", "pwr", "mhtgr", UNSOLVED]))
@benchmarks_option
@repeats_option
@click.option("--scram", "with_scram", default=["aralia"], multiple=True, help="A library to run SCRAM on too.")
@click.option("--scram-timeout", default=120.0, help="Seconds for one file.")
@click.option("--option", "options", multiple=True, help="An option for ftbatch run, such as --option=--verify.")
def command(
    libraries: tuple[str, ...],
    benchmarks: Path,
    repeats: int,
    with_scram: tuple[str, ...],
    scram_timeout: float,
    options: tuple[str, ...],
) -> None:
    """Time ftbatch on LIBRARIES (by default aralia, pwr and mhtgr), and SCRAM in the same run."""
    libraries = libraries or ("aralia", "pwr", "mhtgr")
    if set(libraries) & set(with_scram) and not shutil.which("scram"):
        raise click.ClickException("SCRAM is not installed: apt-get install scram, or pass --scram none")
    rows = []
    for library in libraries:
        if library == UNSOLVED:
            files = [benchmarks / "aralia" / f"{UNSOLVED}.xml"]
        else:
            files = sorted(path for path in (benchmarks / library).glob("*.xml") if path.stem != UNSOLVED)
        with tempfile.TemporaryDirectory() as folder:
            run = Path(folder, "run")
            ours = [run_ftbatch(files, run, *options) for _ in range(repeats)]
            seconds = statistics.median(result.seconds for result in ours)
            error = None if library == UNSOLVED else worst_error(run, benchmarks / "expected" / f"{library}.csv")
            row = [library, round(seconds, 2), round(max(result.megabytes for result in ours)), error]
            if library in with_scram:
                theirs = run_scram(files, Path(folder), scram_timeout)
                row += [round(theirs.seconds, 2), round(theirs.megabytes), theirs.status]
                row.append(round(theirs.seconds / seconds, 1))
        rows.append(row + [None] * (8 - len(row)))
    columns = ["library", "seconds", "peak MB", "worst error", "SCRAM seconds", "SCRAM MB", "unfinished", "ratio"]
    click.echo(as_table(columns, rows))
