"""`ftbatch explain`."""

import re
from typing import Any, NoReturn

import click

from ftbatch.analyses.table import OPTIONS
from ftbatch.cli import common
from ftbatch.cli.flags import flags_of
from ftbatch.errors import FtbatchError, LimitError, ModelError
from ftbatch.inputs.option_files import with_files_read
from ftbatch.inputs.reading import read_catalogue
from ftbatch.inputs.sources import Sources
from ftbatch.pipeline.what_if import BuiltTree
from ftbatch.report.drawings import OPENING, drawings
from ftbatch.report.explain import explanation
from ftbatch.report.text import terminal_safe
from ftbatch.results.protection import check_targets, files_read
from ftbatch.storage.locations import Location
from ftbatch.storage.places import locate

_DRAWING = re.compile(r"(tree|module-\d+|diagram-\d+)\.dot")


@click.command("explain", epilog=common.examples("explain library --tree cooling"))
@common.sources()
@click.option("--tree", "tree_id", metavar="ID", help="Which tree, if there are several.")
@click.option(
    "--top", "most", type=click.IntRange(min=1), default=10, show_default=True, help="Events and sets to list."
)
@click.option("--dot", metavar="DIR", help="Draw the tree, its modules and their BDDs, as Graphviz files.")
@click.option("--overwrite", is_flag=True, help="Replace the drawings that are in DIR.")
@flags_of("explain")
def command(
    sources: tuple[str, ...], tree_id: str | None, most: int, dot: str | None, overwrite: bool, **options: Any
) -> None:
    """Show one tree stage by stage: reduction, complex events, modules, orders and its likeliest cut sets."""
    chosen, setup = OPTIONS.resolve("explain", with_files_read(OPTIONS.of("explain"), options))
    found = Sources.find(sources, setup.dependencies, setup.strict)
    catalogue = read_catalogue(found, [chosen.mission_time])
    tree_id = common.chosen_tree(tree_id, [*catalogue.entries, *catalogue.invalid])
    folder = locate(dot) if dot else None
    old = _old_drawings(folder, found, overwrite) if folder else []

    if tree_id in catalogue.invalid:
        _not_ok(f"invalid: {tree_id}: {catalogue.invalid[tree_id]}")
    try:
        if (tree := catalogue.tree(tree_id).unpack(tree_id)).is_dynamic:
            from ftbatch.report.explain_dynamic import dynamic_explanation  # scipy is slow to import

            built, text = dynamic_explanation(tree, chosen, most)
        else:
            text = explanation(built := BuiltTree(tree, chosen), most)
        click.echo(text)
    except (LimitError, ModelError) as error:
        _not_ok(f"{'limit' if isinstance(error, LimitError) else 'invalid'}: {tree_id}: {error}")
    if folder:
        for file in old:
            file.remove()
        for name, text in drawings(built):
            (folder / name).write(text.encode())


def _old_drawings(folder: Location, sources: Sources, overwrite: bool) -> list[Location]:
    """List the drawings that are to be replaced, and refuse a folder in which other files would be."""
    old = [folder / name for name in folder.names() if _DRAWING.fullmatch(name)]
    check_targets([folder / "tree.dot", *old], files_read(sources))
    for file in old:
        if not file.read().startswith(OPENING.encode()):
            raise FtbatchError(f"{file} was not written by explain; choose another folder")
    if old and not overwrite:
        raise FtbatchError(f"{folder} holds drawings already; pass --overwrite to replace them")
    return old


def _not_ok(message: str) -> NoReturn:
    click.echo(terminal_safe(message), err=True)
    raise SystemExit(common.SOME_TREE_NOT_OK)
