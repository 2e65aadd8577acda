"""`ftbatch run`."""

from pathlib import Path
from typing import Any

import click

from ftbatch.analysis.options import ARITHMETICS, IMPORTANCES, METHODS, Options
from ftbatch.batch.runner import run
from ftbatch.cli import common
from ftbatch.cli.progress import progress_display
from ftbatch.ordering.schemes import ORDERINGS
from ftbatch.reduction.rewriting import REDUCTIONS
from ftbatch.report.summary import Summary


@click.command("run")
@common.sources
@common.output("RUN")
@click.option(
    "--method",
    type=click.Choice(METHODS),
    help="strategy (default): reduce, split into modules and build a BDD for each. direct: one BDD.",
)
@click.option(
    "--reduction",
    type=click.Choice(list(REDUCTIONS)),
    help="With absorption (default), without it, or no rewriting (default for direct).",
)
@click.option(
    "--ordering",
    type=click.Choice(ORDERINGS),
    metavar="SCHEME",
    help=f"auto (default) races orders for each module. Or one of {', '.join(ORDERINGS[1:])}.",
)
@click.option("--arithmetic", type=click.Choice(ARITHMETICS), help="float (default), or exact rationals throughout.")
@click.option("--verify", is_flag=True, help="Solve each tree a second way, in exact arithmetic, and compare.")
@click.option("--importance", type=click.Choice(IMPORTANCES), help="basic (default): Birnbaum, criticality, RAW, RRW.")
@click.option("--mission-time", type=float, metavar="HOURS", help=f"Default {Options.mission_time:g}.")
@click.option("--time-limit", type=float, metavar="SECONDS", help=f"For one tree. Default {Options.time_limit:g}.")
@click.option("--memory-limit", metavar="SIZE", help="For one worker. Default 4GB, or its share of a smaller machine.")
@click.option("--workers", type=click.IntRange(min=1), metavar="N", help="Local workers. Default one for each core.")
def command(sources: tuple[str, ...], output: Path, overwrite: bool, workers: int | None, **options: Any) -> None:
    """Analyse every tree, and write the results to RUN as Parquet.

    Running again with the same input and options resumes.
    """
    with progress_display() as progress:
        finished = run(sources, output, Options.from_keywords(options), workers, None, overwrite, progress)
    summary = Summary(finished)
    click.echo(summary.text())
    if not summary.all_ok:
        raise SystemExit(common.SOME_TREE_NOT_OK)
