"""`ftbatch export`."""

import click

from ftbatch.cli import common
from ftbatch.cli.flags import flags_of
from ftbatch.cli.import_ import conclude
from ftbatch.execution.cluster_options import ClusterOptions
from ftbatch.inputs.catalogue import Entry
from ftbatch.inputs.exports import EXPORTERS
from ftbatch.inputs.packing import DYNAMIC
from ftbatch.inputs.reading import read_by_workers
from ftbatch.inputs.sources import Sources
from ftbatch.results.protection import check_targets, files_read
from ftbatch.storage.places import locate


@click.command(
    "export",
    epilog=common.examples("export library -o models", "export library -o sheets --format csv"),
    context_settings={"show_default": True},
)
@common.sources()
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder or URL to write to.")
@click.option("--overwrite", is_flag=True, help="Replace the export that is in the folder.")
@click.option("--format", "form", type=click.Choice(list(EXPORTERS)), default="open-psa", help="What to write.")
@flags_of("export")
def command(
    sources: tuple[str, ...],
    output: str,
    overwrite: bool,
    form: str,
    dependencies: str | None,
    strict: bool,
    workers: int | None,
) -> None:
    """Write the trees back out: an Open-PSA file for each, or a library in CSV.

    Invalid trees are listed. A CSV library remembers them; Open-PSA leaves them out.
    """
    found, folder, exporter = Sources.find(sources, dependencies, strict), locate(output), EXPORTERS[form]
    check_targets(exporter.targets(folder), files_read(found), own=folder)
    exporter.check(folder, overwrite)
    with read_by_workers(found, ClusterOptions(workers), folder) as library:
        if not exporter.keeps_all:
            library = library.without({name: _beyond_open_psa(entry) for name, entry in library.entries.items()})
        exporter.write(library, folder)
    conclude(library, folder, "" if exporter.keeps_all else " left out")


def _beyond_open_psa(entry: Entry) -> str | None:
    what = "dynamic gates" if entry.structure.startswith(DYNAMIC) else "dependency groups" if entry.groups else None
    return what and f"it has {what}, which Open-PSA cannot express; --format csv keeps them"
