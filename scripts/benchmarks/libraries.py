"""Whole process against whole process: ftbatch beside SCRAM on public libraries, with the answers checked."""

import random
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import click
import polars as pl
from lxml import etree

from ftbatch.report.text import as_table
from measuring import (
    CORES,
    UNSOLVED,
    Measurement,
    benchmarks_option,
    measure,
    measure_small,
    repeats_option,
    run_ftbatch,
)

LIBRARIES = ("aralia", "pwr", "mhtgr")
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


def files_of(benchmarks: Path, library: str) -> list[Path]:
    return sorted(path for path in (benchmarks / library).glob("*.xml") if path.stem != UNSOLVED)


def rewritten(files: list[Path], folder: Path, change: Callable[[etree._Element], None]) -> list[Path]:
    folder.mkdir()
    for file in files:
        document = etree.parse(file)
        change(document.getroot())
        document.write(folder / file.name)
    return [folder / file.name for file in files]


def shuffle(root: etree._Element, rng: random.Random) -> None:
    """New names for the events, and a new order for every gate's inputs and for the definitions."""
    names = {each.get("name"): f"e{rng.getrandbits(48):x}" for each in root.iter("define-basic-event")}
    for each in root.iter("define-basic-event", "basic-event", "event"):
        path, dot, name = each.get("name").rpartition(".")
        each.set("name", path + dot + names.get(name, name))
    for parent in list(root.iter("and", "or", "atleast", "xor", "nand", "nor", "define-fault-tree", "model-data")):
        children = [each for each in parent if each.tag not in ("label", "attributes")]
        parent.extend(rng.sample(children, len(children)))


def drop_event_trees(root: etree._Element) -> None:
    etree.strip_elements(root, "define-event-tree", "define-initiating-event")


def ours(files: list[Path], run: Path, expected: Path, repeats: int, options: tuple[str, ...]) -> list[float]:
    """Seconds, megabytes and the worst error."""
    each = [run_ftbatch(files, run, *options) for _ in range(repeats)]
    seconds, megabytes = statistics.median(x.seconds for x in each), max(x.megabytes for x in each)
    return [round(seconds, 2), round(megabytes), worst_error(run, expected)]


@click.command("libraries", context_settings={"show_default": True})
@click.argument("libraries", nargs=-1, type=click.Choice(LIBRARIES))
@benchmarks_option
@repeats_option
@click.option("--scram", "with_scram", default=["aralia"], multiple=True, help="A library to run SCRAM on too.")
@click.option("--scram-timeout", default=60.0, help="Seconds for one file. It counts at that if it takes longer.")
@click.option("--copies", default=2, help="Copies with renamed events and shuffled inputs.")
@click.option("--option", "options", multiple=True, help="An option for ftbatch run, such as --option=--verify.")
def command(
    libraries: tuple[str, ...],
    benchmarks: Path,
    repeats: int,
    with_scram: tuple[str, ...],
    scram_timeout: float,
    copies: int,
    options: tuple[str, ...],
) -> None:
    """Time ftbatch on LIBRARIES (by default all) and on shuffled copies, and SCRAM in the same run."""
    libraries = libraries or LIBRARIES
    if set(libraries) & set(with_scram) and not shutil.which("scram"):
        raise click.ClickException("SCRAM is not installed: apt-get install scram, or pass --scram none")
    rows = []
    for library in libraries:
        files, expected = files_of(benchmarks, library), benchmarks / "expected" / f"{library}.csv"
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for copy in range(copies + 1):
                change = partial(shuffle, rng=random.Random(copy - 1))
                own = rewritten(files, folder / f"copy{copy}", change) if copy else files
                row = [f"{library}, shuffled" if copy else library]
                row += ours(own, folder / "run", expected, repeats, options)
                if library in with_scram:
                    alone = rewritten(own, folder / f"trees{copy}", drop_event_trees)
                    theirs = run_scram(alone, folder, scram_timeout)
                    row += [round(theirs.seconds, 2), round(theirs.megabytes), theirs.status]
                    row.append(round(theirs.seconds / row[1], 1))
                rows.append(row)
    columns = ["library", "seconds", "peak MB", "worst error", "SCRAM seconds", "SCRAM MB", "unfinished", "ratio"]
    click.echo(as_table(columns, [row + [None] * (8 - len(row)) for row in rows]))


@click.command("trees")
@benchmarks_option
@repeats_option
def trees(benchmarks: Path, repeats: int) -> None:
    """Each Aralia tree by itself, beside SCRAM. Work is the time that each reports for solving it."""
    rows = []
    with tempfile.TemporaryDirectory() as name:
        run, files = Path(name, "run"), files_of(benchmarks, "aralia")
        smallest = min(files, key=lambda file: file.stat().st_size)

        def by_us(file: Path) -> list[str | Path]:
            return ["ftbatch", "run", file, "-o", run, "--overwrite", f"--workers={CORES}"]

        def by_scram(file: Path) -> list[str | Path]:
            return [*SCRAM, file, "-o", Path(name, "report.xml")]

        commands = {"ftbatch --help": ["ftbatch", "--help"], "ftbatch": by_us(smallest), "SCRAM": by_scram(smallest)}
        starts = {
            x: statistics.median(measure_small(y).seconds for _ in range(3 * repeats)) for x, y in commands.items()
        }
        for file in files:
            whole, theirs = measure_small(by_us(file)), measure_small(by_scram(file))
            work = pl.read_parquet(run / "trees" / "*.parquet")["seconds"].sum()
            their_work = sum(
                float(each.text) for each in etree.parse(Path(name, "report.xml")).find(".//calculation-time")
            )
            figures = whole.seconds, work, whole.megabytes, theirs.seconds, their_work, theirs.megabytes
            rows.append([file.stem, *(float(f"{each:.3g}") for each in (*figures, their_work / work))])
    columns = ["tree", "seconds", "work", "peak MB", "SCRAM seconds", "SCRAM work", "SCRAM MB", "ratio of work"]
    click.echo(as_table(columns, sorted(rows, key=lambda row: row[-1])))
    click.echo(f"The geometric mean of the ratios of work is {statistics.geometric_mean(row[-1] for row in rows):.2f}.")
    click.echo(as_table(["start-up", "seconds"], [[x, round(seconds, 3)] for x, seconds in starts.items()]))


@click.command("bounds")
@benchmarks_option
@click.argument("limits", nargs=-1, type=float)
def bounds(benchmarks: Path, limits: tuple[float, ...]) -> None:
    """The tree that fits no BDD, under each of some time LIMITS."""
    rows = []
    with tempfile.TemporaryDirectory() as name:
        for limit in limits or (4, 20, 120):
            whole = run_ftbatch([benchmarks / "aralia" / f"{UNSOLVED}.xml"], Path(name), f"--time-limit={limit}")
            row = pl.read_parquet(Path(name, "trees", "*.parquet")).select("status", "cases", "lower", "upper").row(0)
            rows.append([limit, round(whole.seconds, 1), round(whole.megabytes), *row[:2], *map(repr, row[2:])])
    click.echo(as_table(["time limit", "seconds", "peak MB", "status", "cases", "lower", "upper"], rows))
