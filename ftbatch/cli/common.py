"""Arguments and options that several commands take."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

SOME_TREE_NOT_OK = 3

_Command = TypeVar("_Command", bound=Callable[..., Any])

sources = click.argument("sources", nargs=-1, required=True, metavar="SOURCE...")


def output(metavar: str) -> Callable[[_Command], _Command]:
    """`--output` and `--overwrite`."""
    kind = metavar.lower()
    folder = click.Path(file_okay=False, path_type=Path)
    where = click.option("-o", "--output", required=True, type=folder, metavar=metavar, help=f"The {kind}'s folder.")
    overwrite = click.option("--overwrite", is_flag=True, help=f"Replace the {kind} that is in the folder.")
    return lambda command: where(overwrite(command))
