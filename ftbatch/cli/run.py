"""`ftbatch run`."""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click

from ftbatch.analyses.importance import IMPORTANCE_TABLE
from ftbatch.cli import common, running
from ftbatch.cli.flags import flags_of
from ftbatch.errors import FtbatchError, UsageError
from ftbatch.pipeline.run import run_trees
from ftbatch.report.summary import Summary
from ftbatch.results.protection import holds_run, is_same_place
from ftbatch.results.run import DIFF, SEQUENCE_DIFF, Run
from ftbatch.storage.locations import Location
from ftbatch.storage.places import locate
from ftbatch.tables.diff import SEQUENCE_CHANGES
from ftbatch.tables.library import EVENTS, GATES, PATHS
from ftbatch.tables.plant import PLANT_TABLES
from ftbatch.tables.run import TREES


@click.command(
    "run",
    epilog=common.examples(
        "run cooling.xlsx -o runs/today --cut-sets 10", "run plant/ -o runs/plant --sequences --verify"
    ),
)
@running.workflow
@flags_of("run")
@click.pass_context
def command(context: click.Context, /, config: Path | None, **_: Any) -> None:
    """Analyse every tree, and write the results to RUN as Parquet.

    Running again with the same input and options resumes.
    """
    options = running.parameters(context, config)
    against, tolerance = options.pop("diff_against"), options.pop("tolerance")
    if tolerance is not None and not against:
        raise UsageError("--tolerance is for --diff-against")
    with ExitStack() as stack:
        baseline = _baseline(against, locate(options["output"]), options["overwrite"], stack) if against else None
        finished = running.execute(run_trees, options)
        summary = Summary(finished)
        click.echo(summary.text())
        if against:
            click.echo("\n" + _compare(baseline or finished.previous(), finished, tolerance))
    if not summary.all_ok:
        raise SystemExit(common.SOME_TREE_NOT_OK)


def _baseline(against: str, output: Location, overwrite: bool, stack: ExitStack) -> Run | None:
    """Open the run to compare with, unless it is `previous`. One that is about to be replaced is copied first."""
    if (output / DIFF).exists() and not holds_run(output):
        raise FtbatchError(
            f"{output / DIFF} is no part of a run, and would be replaced; move it, or choose another folder"
        )
    if against == "previous":
        return None
    baseline = common.open_run(against)
    if not is_same_place(baseline.location, output):
        return baseline
    if not overwrite:
        raise UsageError(
            "--diff-against names this run's own folder; pass --overwrite to replace the run that is there"
        )
    return baseline.copied_to(
        locate(stack.enter_context(TemporaryDirectory())),
        (TREES, IMPORTANCE_TABLE, GATES, EVENTS, PATHS, *PLANT_TABLES),
    )


def _compare(old: Run | None, new: Run, tolerance: float | None) -> str:
    """Save the changes in the new run's folder, and describe the largest."""
    if old is None:
        return "There is no earlier run to compare with."
    from ftbatch.report.diff import Thresholds, diff  # polars is slow to import
    from ftbatch.report.diff_text import diff_text

    found = diff(old, new, Thresholds() if tolerance is None else Thresholds(tolerance))
    (new.location / DIFF).write(found.parquet())
    if old.has_plant and new.has_plant:
        (new.location / SEQUENCE_DIFF).write(found.parquet(SEQUENCE_CHANGES))
    return diff_text(found, most=10)
