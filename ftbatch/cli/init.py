"""`ftbatch init`."""

import click

from ftbatch.cli import common
from ftbatch.errors import FtbatchError, UsageError
from ftbatch.inputs.template import template_files, template_workbook
from ftbatch.report.text import terminal_safe
from ftbatch.storage.places import locate


@click.command("init", epilog=common.examples("init cooling.xlsx", "init cooling"))
@click.argument("target", required=False, metavar="[FILE.xlsx|FOLDER]", type=click.Path(readable=False))
@click.option("-o", "--output", metavar="TARGET", help="The same as the argument.")
@click.option("--overwrite", is_flag=True, help="Replace the files that are there.")
def command(target: str | None, output: str | None, overwrite: bool) -> None:
    """Write a template with a small example: a workbook, or a folder of CSV files. The default is trees.xlsx."""
    place = locate(target or output or "trees.xlsx")
    if place.name.lower().endswith((".csv", ".xls", ".ods")):
        raise UsageError("name a workbook that ends in .xlsx, or a folder for gates.csv and events.csv")
    if place.name.lower().endswith(".xlsx"):
        files = [(place, template_workbook())]
    else:
        files = [(place / name, content) for name, content in template_files().items()]
    for file, _ in files:
        if file.exists() and not overwrite:
            raise FtbatchError(f"{file} exists; pass --overwrite to replace it")
    for file, content in files:
        file.write(content)
    click.echo(terminal_safe(f"Wrote {place}. Type your tree into it, and then: ftbatch check {place}"))
