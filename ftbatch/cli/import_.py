"""`ftbatch import`."""

from pathlib import Path

import click

from ftbatch.cli import common
from ftbatch.report.text import plural, terminal_safe
from ftbatch.store.libraries import check_writable, write_library
from ftbatch.store.sources import read_sources


@click.command("import")
@common.sources
@common.output("LIBRARY")
def command(sources: tuple[str, ...], output: Path, overwrite: bool) -> None:
    """Check models and write a Parquet library.

    Invalid trees are listed, and the library remembers them, so that every run of it reports them too.
    """
    check_writable(output, overwrite)
    library = read_sources(sources)
    write_library(library, output, overwrite)
    for tree_id, message in library.invalid.items():
        click.echo(terminal_safe(f"invalid: {tree_id}: {message}"), err=True)
    invalid = f", and {len(library.invalid)} invalid" if library.invalid else ""
    click.echo(terminal_safe(f"Wrote {plural(len(library), 'tree')} to {output}{invalid}"))
    if library.invalid:
        raise SystemExit(common.SOME_TREE_NOT_OK)
