"""`ftbatch import`."""

from typing import Any

import click

from ftbatch.cli import common
from ftbatch.cli.flags import flags_of
from ftbatch.execution.cluster_options import ClusterOptions
from ftbatch.inputs.catalogue import Catalogue
from ftbatch.inputs.libraries import check_writable, library_targets, write_library
from ftbatch.inputs.reading import read_by_workers
from ftbatch.inputs.sources import Sources
from ftbatch.report.text import plural, terminal_safe
from ftbatch.results.protection import check_targets, files_read
from ftbatch.storage.locations import Location
from ftbatch.storage.places import locate


@click.command("import", epilog=common.examples("import models/ plant.xlsx -o library"))
@common.sources()
@common.library_output
@flags_of("import")
def command(
    sources: tuple[str, ...], output: str, overwrite: bool, dependencies: str | None, strict: bool, **cluster: Any
) -> None:
    """Check models and write a Parquet library.

    Invalid trees are listed, and the library remembers them, so that every run of it reports them too.
    """
    found, folder = Sources.find(sources, dependencies, strict), locate(output)
    check_targets(library_targets(folder), files_read(found), own=folder)
    check_writable(folder, overwrite)
    common.prepare_arrow()
    with read_by_workers(found, ClusterOptions.of(cluster), folder) as library:
        write_library(library, folder, overwrite)
    conclude(library, folder)


def conclude(library: Catalogue, folder: Location, fate: str = "") -> None:
    for tree_id, message in library.invalid.items():
        click.echo(terminal_safe(f"invalid: {tree_id}: {message}"), err=True)
    for tree in (each for each in library.event_trees if each.fault):
        click.echo(terminal_safe(f"invalid event tree: {tree.source}: {tree.fault}"), err=True)
    valid = sum(not each.fault for each in library.event_trees)
    event_trees = f" and {plural(valid, 'event tree')}" if valid else ""
    invalid = f", and {len(library.invalid)} invalid{fate}" if library.invalid else ""
    click.echo(terminal_safe(f"Wrote {plural(len(library.entries), 'tree')}{event_trees} to {folder}{invalid}"))
    if library.invalid:
        raise SystemExit(common.SOME_TREE_NOT_OK)
