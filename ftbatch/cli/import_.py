"""`ftbatch import`."""

import click

from ftbatch.cli import common
from ftbatch.report.text import plural, terminal_safe
from ftbatch.store.libraries import check_writable, write_library
from ftbatch.store.locations import locate
from ftbatch.store.sources import Sources


@click.command("import")
@common.sources()
@common.output("LIBRARY")
def command(sources: tuple[str, ...], output: str, overwrite: bool) -> None:
    """Check models and write a Parquet library.

    Invalid trees are listed, and the library remembers them, so that every run of it reports them too.
    """
    folder = locate(output)
    check_writable(folder, overwrite)
    library = Sources.find(sources).catalogue()
    write_library(library, folder, overwrite)
    for tree_id, message in library.invalid.items():
        click.echo(terminal_safe(f"invalid: {tree_id}: {message}"), err=True)
    invalid = f", and {len(library.invalid)} invalid" if library.invalid else ""
    click.echo(terminal_safe(f"Wrote {plural(len(library.trees), 'tree')} to {folder}{invalid}"))
    if library.invalid:
        raise SystemExit(common.SOME_TREE_NOT_OK)
