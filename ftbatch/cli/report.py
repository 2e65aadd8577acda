"""`ftbatch report`."""

from collections.abc import Sequence

import click

from ftbatch.cli import common
from ftbatch.report import handover, overview
from ftbatch.report.contents import report
from ftbatch.report.text import as_csv, terminal_safe
from ftbatch.report.workbook import write_workbook
from ftbatch.results.protection import check_output_file
from ftbatch.results.run import Run
from ftbatch.storage.locations import Location
from ftbatch.storage.places import locate

_EXAMPLES = (
    "report runs/today -o today.html",
    "report runs/today -o today.xlsx",
    "report runs/today -o tables --format csv",
)


@click.command("report", epilog=common.examples(*_EXAMPLES))
@click.argument("runs", nargs=-1, required=True, metavar="RUN...", type=common.PLACE)
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="FILE",
    shell_complete=common.PLACE.shell_complete,
    help="A file or URL; for CSV, a folder.",
)
@click.option("--format", "form", type=click.Choice(["html", "xlsx", "csv"]), help="Default: by FILE's name, or html.")
@click.option("--overwrite", is_flag=True, help="Replace the file.")
@click.option("--title", help="The heading.")
def command(runs: tuple[str, ...], output: str, form: str | None, overwrite: bool, title: str | None) -> None:
    """Write the results of a run, a benchmark or several nights.

    HTML is one page to explore, which needs no network. A workbook has a summary and a sheet for each table, and CSV a
    file for each.
    """
    file = locate(output)
    if not form:
        common.check_suffix(output, "HTML, .xlsx or CSV")
        form = common.format_named_by(output, ("xlsx", "csv"), "html")
    if form != "csv":
        check_output_file(file, overwrite)
    opened = common.open_runs(runs)
    with overview.readable():
        if form == "html":
            file.write(report(opened, title).html().encode(errors="backslashreplace"))
        elif form == "xlsx":
            write_workbook(file, title or "ftbatch results", handover.facts(opened), handover.listings(opened))
        else:
            _write_csv(opened, file, overwrite)
    click.echo(terminal_safe(f"Wrote {file}"))


def _write_csv(runs: Sequence[Run], place: Location, overwrite: bool) -> None:
    """Write a file for each table into a folder, or the table `trees` alone to a file that ends in .csv."""
    listings = list(handover.listings(runs))
    files = [place] if place.name.lower().endswith(".csv") else [place / f"{each.name}.csv" for each in listings]
    for file in files:
        check_output_file(file, overwrite)
    for file, listing in zip(files, listings, strict=False):
        file.write(common.csv_content(as_csv(listing.columns, listing.rows)))
