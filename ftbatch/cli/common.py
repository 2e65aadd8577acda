"""Arguments and options that several commands take."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from ftbatch.errors import UsageError
from ftbatch.store.locations import locate
from ftbatch.store.runs import Run

SOME_TREE_NOT_OK = 3

_Command = TypeVar("_Command", bound=Callable[..., Any])


def sources(required: bool = True) -> Callable[[_Command], _Command]:
    return click.argument("sources", nargs=-1, required=required, metavar="SOURCE...")


def output(metavar: str, required: bool = True) -> Callable[[_Command], _Command]:
    """`--output` and `--overwrite`."""
    kind = metavar.lower()
    where = click.option("-o", "--output", required=required, metavar=metavar, help=f"The {kind}'s folder or URL.")
    overwrite = click.option("--overwrite", is_flag=True, help=f"Replace the {kind} that is in the folder.")
    return lambda command: where(overwrite(command))


def open_run(place: str) -> Run:
    folder = locate(place)
    if not folder.exists():
        raise UsageError(f"the run {folder} does not exist")
    return Run(folder)
