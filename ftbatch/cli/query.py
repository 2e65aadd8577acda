"""`ftbatch query`."""

from pathlib import Path

import click

from ftbatch.report.text import FORMATS
from ftbatch.store.query import query
from ftbatch.store.runs import Run


@click.command("query")
@click.argument("runs", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path), metavar="RUN...")
@click.option("--sql", required=True, help="Polars SQL over trees, modules, importance and runs.")
@click.option("--format", "form", type=click.Choice(list(FORMATS)), default="table", show_default=True)
def command(runs: tuple[Path, ...], sql: str, form: str) -> None:
    """Run SQL over the tables of one or more runs.

    A table shows floats to six digits; csv and json keep them all.
    """
    frame = query([Run(path) for path in {path.resolve(): path for path in runs}.values()], sql)
    click.echo(FORMATS[form](frame.columns, frame.rows()))
