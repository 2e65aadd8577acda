"""`ftbatch run`."""

from pathlib import Path
from typing import Any

import click

from ftbatch.batch.access import ClusterOptions
from ftbatch.batch.runner import run
from ftbatch.cli import analysis_options, common
from ftbatch.cli.config import with_config
from ftbatch.cli.progress import progress_display
from ftbatch.errors import FtbatchError, UsageError
from ftbatch.report.summary import Summary
from ftbatch.store.runs import DIFF, Run


@click.command("run")
@common.sources(required=False)
@common.output("RUN", required=False)
@click.option(
    "--config",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Sources and options in TOML. Flags win.",
)
@analysis_options.of_method
@analysis_options.of_results
@click.option("--workers", type=click.IntRange(min=1), metavar="N", help="Local workers. Default one for each core.")
@click.option("--scheduler", metavar="ADDRESS", help="Use an existing Dask cluster.")
@click.option("--scheduler-file", metavar="FILE", help="Use the cluster that this Dask scheduler file names.")
@click.option("--tls-ca-file", metavar="FILE", help="The cluster's certificate authority, in PEM form.")
@click.option("--tls-cert", metavar="FILE", help="This client's certificate.")
@click.option("--tls-key", metavar="FILE", help="Its private key, unless the certificate's file has it.")
@click.option(
    "--wait-for-workers",
    type=float,
    metavar="SECONDS",
    help=f"How long an existing cluster may have none. Default {ClusterOptions.wait_for_workers:g}.",
)
@click.option("--cache", metavar="DIR", help="Reuse work across runs.")
@click.option("--cache-size", metavar="SIZE", help="Past it, what was used longest ago is removed. Default 2GB.")
@click.option("--diff-against", metavar="RUN", help="Compare with a run, or with `previous`: the last one beside RUN.")
@click.option("--tolerance", type=click.FloatRange(min=0), help="Relative change that the comparison ignores.")
@click.pass_context
def command(context: click.Context, /, config: Path | None, **_: Any) -> None:
    """Analyse every tree, and write the results to RUN as Parquet.

    Running again with the same input and options resumes.
    """
    options = with_config(context, config)
    sources, output, against, tolerance = map(options.pop, ("sources", "output", "diff_against", "tolerance"))
    if not sources or not output:
        raise UsageError("name a SOURCE and -o RUN, or give sources and output in a --config file")
    if tolerance is not None and not against:
        raise UsageError("--tolerance is for --diff-against")
    baseline = common.open_run(against) if against not in (None, "previous") else None
    try:
        with progress_display() as progress:
            finished = run(sources, output, progress=progress, **options)
    except KeyboardInterrupt:
        again = "without --overwrite " if options["overwrite"] else ""
        raise FtbatchError(f"interrupted; run the same command again {again}to resume") from None
    summary = Summary(finished)
    click.echo(summary.text())
    if against:
        click.echo("\n" + _compare(baseline or finished.previous(), finished, tolerance))
    if not summary.all_ok:
        raise SystemExit(common.SOME_TREE_NOT_OK)


def _compare(old: Run | None, new: Run, tolerance: float | None) -> str:
    """Save the changes in the new run's folder, and describe the largest."""
    if old is None:
        return "There is no earlier run to compare with."
    from ftbatch.report.diff import Thresholds, diff  # polars is slow to import
    from ftbatch.report.diff_text import diff_text

    found = diff(old, new, Thresholds() if tolerance is None else Thresholds(tolerance))
    (new.location / DIFF).write(found.parquet(), new.location / f".{DIFF}.new")
    return diff_text(found, most=10)
