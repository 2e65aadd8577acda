"""The checkout beside the latest release: whole processes, by turns, on the same sources."""

import random
import runpy
import shutil
import statistics
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import click
import polars as pl

from ftbatch.report.text import as_table
from libraries import files_of, rewritten, shuffle
from measuring import CORES, benchmarks_option, measure_small, repeats_option

RELEASES = runpy.run_path(str(Path(__file__).parents[1] / "comparison" / "release.py"))
# No rule or figure of the race is to be chosen on these trees.
HELD_OUT = ["--seed=2026", "--sharing=0.4", "--voting=0.05", "--depth=12"]


def jobs(benchmarks: Path, folder: Path, old: Path) -> dict[str, list[str | Path]]:
    """Give each job's arguments. The release writes the libraries, so that both can read them."""
    aralia = rewritten(files_of(benchmarks, "aralia"), folder / "aralia", partial(shuffle, rng=random.Random(0)))
    subprocess.run([old, "import", benchmarks / "pwr", "-o", folder / "pwr"], capture_output=True)
    shutil.rmtree(folder / "pwr" / "invalid", ignore_errors=True)
    (folder / "pwr" / "invalid.parquet").unlink(missing_ok=True)
    for name, recipe in (("generated", []), ("held-out", HELD_OUT), ("negation", ["--trees=40", "--negation=0.05"])):
        subprocess.run([old, "generate", "-o", folder / name, *recipe], capture_output=True, check=True)
    return {
        "one small tree": [min(aralia, key=lambda file: file.stat().st_size)],
        "Aralia, shuffled": list(aralia),
        "PWR, Parquet": [folder / "pwr"],
        "PWR, Parquet, verified": [folder / "pwr", "--verify"],
        "200 generated trees": [folder / "generated"],
        "200 held-out trees": [folder / "held-out"],
        "40 trees with negation": [folder / "negation"],
    }


def race_cost(run: Path) -> float:
    """All the entrants' steps, over the winners'."""
    modules = pl.read_parquet(run / "modules" / "*.parquet")
    return modules["race_ite_calls"].sum() / modules["ite_calls"].sum()


def by_tree(old: Path, new: Path) -> float:
    """The geometric mean, over trees, of the release's work over the checkout's. Raises if a probability moved."""
    before, after = (pl.read_parquet(run / "trees" / "*.parquet") for run in (old, new))
    both = before.join(after, on="tree_id").drop_nulls("probability")
    if not all(b is not None and abs(a - b) <= 1e-12 * a for a, b in both["probability", "probability_right"].rows()):
        raise click.ClickException("a probability differs from the release's")
    return statistics.geometric_mean(a / b for a, b in both["seconds", "seconds_right"].rows() if a and b)


@click.command("release")
@benchmarks_option
@repeats_option
@click.option("--commit", default=RELEASES["LATEST_RELEASE"], show_default=True)
def command(benchmarks: Path, repeats: int, commit: str) -> None:
    """Time the checkout and a released commit by turns."""
    environment = RELEASES["installed_release"](commit, RELEASES["CACHE"]) / "venv"
    subprocess.run([environment / "bin/python", "-m", "compileall", "-qq", "-j0", environment / "lib"])
    rows = []
    with tempfile.TemporaryDirectory() as name:
        old, new = Path(name, "old"), Path(name, "new")
        programs = {old: environment / "bin/ftbatch", new: "ftbatch"}
        for job, arguments in jobs(benchmarks, Path(name), programs[old]).items():
            seconds: dict[Path, list[float]] = {old: [], new: []}
            for run, program in [*programs.items()] * repeats:
                whole = measure_small([program, "run", *arguments, "-o", run, "--overwrite", f"--workers={CORES}"])
                seconds[run].append(whole.seconds)
            before, after = map(statistics.median, seconds.values())
            figures = before, after, before / after, by_tree(old, new), race_cost(old), race_cost(new)
            rows.append([job, *(round(each, 2) for each in figures)])
    click.echo(as_table(["job", commit, "checkout", "times faster", "by tree", "its race", "our race"], rows))
