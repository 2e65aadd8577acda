"""`ftbatch draw`."""

import click

from ftbatch.cli import common
from ftbatch.errors import FtbatchError, UsageError
from ftbatch.inputs.reading import read_library
from ftbatch.inputs.sources import Sources
from ftbatch.options import DEFAULT_MISSION_TIME
from ftbatch.report.fault_tree_figures import drawing_of
from ftbatch.report.ladders import Ladders
from ftbatch.report.svg import Drawing
from ftbatch.report.text import plural, terminal_safe
from ftbatch.results.protection import check_output_file, check_targets, files_read, holds_run
from ftbatch.results.run import INPUT, Run
from ftbatch.storage.places import locate

_EXAMPLES = ("draw cooling.xlsx -o cooling.svg --dominant", "draw runs/plant --event-tree transient -o transient.svg")


@click.command("draw", epilog=common.examples(*_EXAMPLES))
@common.sources()
@click.option("-o", "--output", required=True, metavar="FILE.svg", type=common.PLACE, help="The drawing's file or URL.")
@click.option("--overwrite", is_flag=True, help="Replace the file.")
@click.option("--tree", "tree_id", metavar="ID", help="Which fault tree, if there are several.")
@click.option("--event-tree", metavar="NAME", help="Draw this initiating event's tree, from a run with --sequences.")
@click.option("--dominant", is_flag=True, help="Light up the likeliest cut set, and its way to the top.")
@click.option("--cut-set", type=click.IntRange(min=1), metavar="N", help="Light up the Nth likeliest instead.")
@click.option("--failed", multiple=True, metavar="EVENT", help="Light up this event instead. It may be repeated.")
@click.option("--page", type=click.IntRange(min=1), metavar="N", help="Write one page alone.")
@click.option("--mission-time", type=click.FloatRange(min=0), metavar="HOURS", help="Default: the run's, or 8760.")
def command(
    sources: tuple[str, ...],
    output: str,
    overwrite: bool,
    tree_id: str | None,
    event_tree: str | None,
    dominant: bool,
    cut_set: int | None,
    failed: tuple[str, ...],
    page: int | None,
    mission_time: float | None,
) -> None:
    """Draw a fault tree with the standard symbols, or an event tree as a ladder. A SOURCE may be a run.

    A large tree has several pages, one below another, with transfer triangles between them.
    """
    file, first = locate(output), locate(sources[0])
    common.check_suffix(output, "SVG")
    check_output_file(file, overwrite)
    run = Run(first) if len(sources) == 1 and holds_run(first) else None
    if sum(map(bool, (dominant, cut_set, failed, event_tree))) > 1:
        raise UsageError("choose one of --dominant, --cut-set, --failed and --event-tree")
    if event_tree:
        drawing = _ladder(run, event_tree)
    else:
        found = Sources.find([first / INPUT] if run else sources)
        check_targets([file], files_read(found))
        library = read_library(found, takes_logic_alone=True)
        if (name := common.chosen_tree(tree_id, [*library, *library.invalid])) in library.invalid:
            raise FtbatchError(f"{name!r} is invalid: {library.invalid[name]}")
        usual = run.info["options"]["mission_time"] if run else DEFAULT_MISSION_TIME
        options = {"mission_time": usual if mission_time is None else mission_time}
        drawing = drawing_of(library[name], failed, cut_set or int(dominant), options)
    if page and page > len(drawing.sheets):
        raise UsageError(f"it has only {plural(len(drawing.sheets), 'page')}")
    file.write((drawing.pages[page - 1] if page else drawing.svg).encode())
    click.echo(terminal_safe(f"Wrote {file}, with {plural(1 if page else len(drawing.sheets), 'page')}"))


def _ladder(run: Run | None, name: str) -> Drawing:
    if not (run and run.has_plant):
        raise UsageError("an event tree is drawn from its results; name a run that was made with --sequences")
    ladders = Ladders(run)
    found = [each for each in ladders.names if name == each or each.endswith(f":{name}")]
    return ladders.drawing(common.chosen_tree(found[0] if len(found) == 1 else name, found or ladders.names))
