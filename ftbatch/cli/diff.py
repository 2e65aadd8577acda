"""`ftbatch diff`."""

from typing import Any

import click

from ftbatch.cli import common
from ftbatch.errors import UsageError
from ftbatch.report.diff import Thresholds, diff
from ftbatch.report.diff_text import diff_text
from ftbatch.report.text import as_json
from ftbatch.results.protection import check_output_file
from ftbatch.storage.places import locate
from ftbatch.tables.diff import CHANGES, SEQUENCE_CHANGES

_TABLES = {table.name: table for table in (CHANGES, SEQUENCE_CHANGES)}
_AMOUNT = click.FloatRange(min=0)


@click.command("diff", epilog=common.examples("diff runs/monday runs/tuesday"), context_settings={"show_default": True})
@click.argument("old", type=common.PLACE)
@click.argument("new", type=common.PLACE)
@click.option("--tolerance", type=_AMOUNT, default=Thresholds.tolerance, help="Relative change that is ignored.")
@click.option("--slower-by", type=_AMOUNT, default=Thresholds.slower_by, help="Factor past which a build is slower.")
@click.option("--slower-seconds", type=_AMOUNT, default=Thresholds.slower_seconds, help="It must also lose this much.")
@click.option(
    "--format", "form", type=click.Choice(["text", "json", "parquet"]), help="Default: by FILE's name, or text."
)
@click.option("--table", type=click.Choice(list(_TABLES)), default="changes", help="What JSON or Parquet holds.")
@click.option("-o", "--output", metavar="FILE", help="Write the changes to a file, and print the text.")
@click.option("--overwrite", is_flag=True, help="Replace FILE.")
def command(
    old: str, new: str, form: str | None, table: str, output: str | None, overwrite: bool, **thresholds: Any
) -> None:
    """What changed between two runs, and why. The exit status is 3 if a result changed; timings never count."""
    file = locate(output) if output else None
    form = form or next((name for name in ("json", "parquet") if (output or "").endswith(f".{name}")), "text")
    if form == "parquet" and not file:
        raise UsageError("Parquet needs a file; name one with -o")
    if form == "text" and table != CHANGES.name:
        raise UsageError("--table is for JSON and Parquet; the text has both tables")
    if file:
        check_output_file(file, overwrite, is_diff=form == "parquet")

    found = diff(common.open_run(old), common.open_run(new), Thresholds(**thresholds))
    text = diff_text(found) + "\n"
    schema = _TABLES[table]
    chosen = (
        as_json(schema.names, (list(each.values()) for each in found.records(schema))) if form == "json" else [text]
    )
    if file:
        file.write(found.parquet(schema) if form == "parquet" else "".join(chosen).encode())
    for piece in [text] if file else chosen:
        click.echo(piece, nl=False)
    if found.changed:
        raise SystemExit(common.SOME_TREE_NOT_OK)
