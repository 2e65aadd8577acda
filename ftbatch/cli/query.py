"""`ftbatch query`."""

import click
from click.core import ParameterSource

from ftbatch.cli import common
from ftbatch.errors import UsageError
from ftbatch.report.text import FORMATS
from ftbatch.results.protection import check_output_file
from ftbatch.results.query import query
from ftbatch.storage.places import locate

_EXAMPLES = (
    'query runs/today --sql "SELECT tree_id, probability FROM trees"',
    'query runs/* --sql "SELECT * FROM cut_sets" -o sets.xlsx',
)


@click.command("query", epilog=common.examples(*_EXAMPLES))
@click.argument("runs", nargs=-1, required=True, metavar="RUN...", type=common.PLACE)
@click.option("--sql", required=True, help="Polars SQL over the runs' tables, and over runs.")
@click.option(
    "--format",
    "form",
    type=click.Choice([*FORMATS, "xlsx"]),
    default="table",
    help="Default: by FILE's name, or table.",
)
@click.option("-o", "--output", metavar="FILE", type=common.PLACE, help="Write to a file or URL.")
@click.option("--overwrite", is_flag=True, help="Replace FILE.")
def command(runs: tuple[str, ...], sql: str, form: str, output: str | None, overwrite: bool) -> None:
    """Run SQL over the tables of one or more runs.

    A table shows floats to six digits; csv, json and xlsx keep them all.
    """
    if output and click.get_current_context().get_parameter_source("form") is ParameterSource.DEFAULT:
        form = common.format_named_by(output, ("csv", "json", "xlsx"), form)
    if file := locate(output) if output else None:
        check_output_file(file, overwrite)
    elif form == "xlsx":
        raise UsageError("a workbook needs a file; name one with -o")
    opened = common.open_runs(runs)
    columns, rows = query(opened, sql)
    if not file:
        for text in FORMATS[form](columns, rows):
            click.echo(text, nl=False)
    elif form == "xlsx":
        from ftbatch.report.workbook import Listing, write_workbook  # slow to import

        facts = [("Query", sql), *(("Run", f"{run.run_id}, in {run.location}") for run in opened)]
        write_workbook(file, "ftbatch query", facts, [Listing("Query", columns, rows)])
    else:
        pieces = FORMATS[form](columns, rows)
        file.write(common.csv_content(pieces) if form == "csv" else "".join(pieces).encode(errors="backslashreplace"))
