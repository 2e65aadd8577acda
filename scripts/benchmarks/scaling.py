"""How time and memory grow with trees, workers and extreme shapes, and what a job costs the scheduler."""

import json
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import click
import polars as pl
import psutil

from ftbatch.report.text import as_table
from measuring import CORES, ftbatch, run_ftbatch


def generated(folder: str, trees: int, *options: str) -> Path:
    library = Path(folder, f"library-{trees}")
    ftbatch("generate", "-o", library, "--trees", trees, "--seed", 1, *options)
    return library


def solved(run: Path) -> int:
    return pl.read_parquet(run / "trees" / "*.parquet").filter(status="ok").height


@click.command(context_settings={"show_default": True})
@click.option("--trees", default=2000, help="In the smaller library.")
@click.option("--max-gates", default=120)
def scale(trees: int, max_gates: int) -> None:
    """A generated library, and one with ten times the trees."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for count in (trees, 10 * trees):
            run = Path(folder, "run")
            result = run_ftbatch([generated(folder, count, f"--max-gates={max_gates}")], run)
            ratio = result.seconds / rows[0][2] if rows else 1.0
            rows.append([count, solved(run), round(result.seconds, 1), round(ratio, 1), round(result.own_megabytes)])
    click.echo(as_table(["trees", "ok", "seconds", "ratio", "client MB"], rows))


@click.command()
def workers() -> None:
    """One worker against two, on trees whose time is nearly all in the kernel."""
    with tempfile.TemporaryDirectory() as folder:
        library = generated(folder, 60, "--min-gates=400", "--max-gates=400", "--module-gates=110")
        seconds = {count: run_ftbatch([library], Path(folder, "run"), workers=count).seconds for count in (1, 2)}
    rows = [[count, round(each, 1), round(seconds[1] / each, 2)] for count, each in seconds.items()]
    click.echo(as_table(["workers", "seconds", "times faster"], rows))


@click.command()
def shapes() -> None:
    """A very deep tree, a very wide gate and a large vote, each as a whole run."""
    trees = {
        "chain 50,000 deep": [(f"G{i}", "and" if i % 2 else "or", None, [f"e{i}", f"G{i + 1}"]) for i in range(50_000)],
        "100,000 inputs": [("Top", "or", None, [f"e{i}" for i in range(100_000)])],
        "50 of 100": [("Top", "atleast", 50, [f"e{i}" for i in range(100)])],
    }
    rows = []
    for name, gates in trees.items():
        with tempfile.TemporaryDirectory() as folder:
            table = pl.DataFrame(gates, ["gate", "kind", "k", "inputs"], orient="row").with_columns(
                tree_id=pl.lit(name)
            )
            table.write_parquet(Path(folder, "gates.parquet"))
            events = sorted({each for *_, inputs in gates for each in inputs} - set(table["gate"]))
            pl.DataFrame({"event": events, "probability": 1e-3}).write_parquet(Path(folder, "events.parquet"))
            row: list[object] = [name]
            for method in ("strategy", "direct"):
                run = Path(folder, "run")
                seconds = run_ftbatch([Path(folder)], run, f"--method={method}").seconds
                row.append(round(seconds, 1) if solved(run) else None)
            rows.append(row)
    click.echo(as_table(["tree", "strategy seconds", "direct seconds"], rows))


@click.command(context_settings={"show_default": True})
@click.option("--trees", default=2000)
def scheduler(trees: int) -> None:
    """What a job costs a separate `dask scheduler` and the client, and so how many workers each could serve."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        library, file, run = generated(folder, trees), Path(folder, "scheduler.json"), Path(folder, "run")

        def start(*arguments: str) -> psutil.Process:
            common = [
                f"--scheduler-file={file}",
                "--host=127.0.0.1",
                "--no-dashboard",
                "--dashboard-address=127.0.0.1:0",
            ]
            process = stack.enter_context(subprocess.Popen(["dask", *arguments, *common], stderr=subprocess.DEVNULL))
            stack.callback(process.terminate)
            return psutil.Process(process.pid)

        process = start("scheduler", "--port=0")
        for _ in range(CORES):
            start("worker", "--nthreads=1", "--no-nanny")
        time.sleep(5)
        before = sum(process.cpu_times()[:2])
        ftbatch("run", library, "-o", run, "--scheduler-file", file)
        scheduler_seconds = sum(process.cpu_times()[:2]) - before
        load = json.loads((run / "run.json").read_text())["load"]
    jobs, work = load["jobs"], load["worker_seconds"]
    click.echo(
        f"{jobs} jobs, each with {1e3 * work / jobs:.0f} ms of work and {load['bytes_sent'] / jobs / 1e3:.0f} kB"
    )
    costs = {"scheduler": scheduler_seconds, "client": load["client_seconds"]}
    rows = [[name, round(1e3 * seconds / jobs, 1), round(work / seconds, 1)] for name, seconds in costs.items()]
    click.echo(as_table(["process", "CPU ms a job", "workers that saturate it"], rows))
