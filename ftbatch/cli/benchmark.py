"""`ftbatch benchmark`."""

from pathlib import Path
from typing import Any

import click

from ftbatch.batch.benchmarking import benchmark
from ftbatch.cli import analysis_options, common, running
from ftbatch.ordering.schemes import ORDERINGS
from ftbatch.report.study import study_text
from ftbatch.report.summary import Summary


@click.command("benchmark")
@running.workflow
@click.option("--method", multiple=True, metavar="NAMES", help="strategy, direct or all (default).")
@click.option(
    "--reduction",
    multiple=True,
    metavar="NAMES",
    help="extended, faunet, none, all (default), or default: each method's own.",
)
@click.option(
    "--ordering",
    multiple=True,
    metavar="NAMES",
    help=f"all (default: every one but learned), thesis (its eight), or any of {', '.join(ORDERINGS)}.",
)
@analysis_options.model
@click.option("--repeats", type=click.IntRange(min=1), metavar="N", help="Of each build. Default 1.")
@click.option("--distinct/--no-distinct", help="Of trees that differ only in names and data, build just the first.")
@analysis_options.arithmetic
@analysis_options.limits("one build")
@click.option(
    "--step-limit", type=click.IntRange(min=1), metavar="N", help="For one BDD. It is the same on every machine."
)
@running.cluster
@click.pass_context
def command(context: click.Context, /, config: Path | None, **_: Any) -> None:
    """Build every tree by each method, reduction and ordering, and write the costs to RUN as Parquet.

    NAMES are separated by commas, or the option is repeated. Running again with the same input and options
    resumes, and prints the summaries again.
    """
    finished = running.carried_out(benchmark, running.parameters(context, config))
    summary = Summary(finished)
    click.echo("\n\n".join(filter(None, [summary.text(), study_text(finished.summaries())])))
    if not summary.all_ok:
        raise SystemExit(common.SOME_TREE_NOT_OK)
