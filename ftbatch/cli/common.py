"""Arguments and options that several commands take."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any, TypeVar

import click

from ftbatch.errors import UsageError, suggestion
from ftbatch.model.assembly import listing
from ftbatch.results.run import Run
from ftbatch.storage.places import locate

SOME_TREE_NOT_OK = 3
PLACE = click.Path(readable=False)  # a path or a URL, which a shell completes as a path

_Command = TypeVar("_Command", bound=Callable[..., Any])
Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def examples(*lines: str) -> str:
    """Make the end of a command's help."""
    return "\n".join(["\b", "Examples:" if len(lines) > 1 else "Example:", *(f"  ftbatch {line}" for line in lines)])


def together(*options: Decorator) -> Decorator:
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


def sources(required: bool = True) -> Callable[[_Command], _Command]:
    return click.argument("sources", nargs=-1, required=required, metavar="SOURCE...", type=PLACE)


library_output = together(
    click.option("-o", "--output", required=True, metavar="LIBRARY", help="The library's folder or URL."),
    click.option("--overwrite", is_flag=True, help="Replace the library that is in the folder."),
)


def prepare_arrow() -> None:
    """Import Arrow once, before workers are forked."""
    from ftbatch.storage.parquet import do_without_pandas

    if click.get_current_context().obj:  # see `main`
        do_without_pandas()


def open_run(place: str) -> Run:
    folder = locate(place)
    if not folder.exists():
        raise UsageError(f"the run {folder} does not exist")
    return Run(folder)


def open_runs(places: Iterable[str]) -> list[Run]:
    """Open each run once, however often it is named."""
    return list({str(run.location.canonical()): run for run in map(open_run, places)}.values())


def chosen_tree(tree_id: str | None, known: Sequence[str]) -> str:
    """Return the tree that was asked for, or else the only one."""
    tree_id = known[0] if tree_id is None and len(known) == 1 else tree_id
    if tree_id is None or tree_id not in known:
        problem = (
            f"there is no tree {tree_id!r}{suggestion(tree_id, known)}" if tree_id else "choose a tree with --tree"
        )
        raise UsageError(f"{problem}; the trees are {listing(known)}")
    return tree_id


def csv_content(pieces: Iterable[str]) -> bytes:
    """Encode CSV. Unless it is ASCII it gets a byte-order mark, without which a spreadsheet uses its own code page."""
    text = "".join(pieces)
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def check_suffix(output: str, formats: str) -> None:
    """Refuse a file name that promises a format which no command writes."""
    if output.lower().endswith((".png", ".jpg", ".jpeg", ".pdf", ".docx", ".xls", ".ods")):
        raise UsageError(f"{output}: this command writes {formats}; a browser can print a drawing or a report to PDF")


def format_named_by(output: str, formats: Iterable[str], default: str) -> str:
    """Return the format that a file's name ends in."""
    return next((each for each in formats if output.lower().endswith(f".{each}")), default)
