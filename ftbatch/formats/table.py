"""A library's table as text, whichever kind of file it came from."""

from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from ftbatch.errors import ModelError

Cell = str | list[str | None] | None


class Row(NamedTuple):
    place: str
    cells: dict[str, Cell]
    problem: str | None = None  # what is wrong with the row as a whole

    def text(self, column: str) -> str | None:
        """A cell that holds one value; None if it is blank or the table lacks the column."""
        cell = self.cells.get(column)
        if isinstance(cell, list):
            raise ModelError(f"{column} holds a list, where one value belongs")
        return cell if cell and not cell.isspace() else None

    def name(self, column: str) -> str | None:
        """As `text`, for a cell without which the row cannot be told whose it is."""
        try:
            return self.text(column)
        except ModelError as error:
            raise ModelError(f"{self.place}: {error}") from None

    def trimmed(self, column: str) -> str | None:
        text = self.text(column)
        return text and text.strip()


class Header(NamedTuple):
    """The columns that a table must have, all that it may, and where to note any others."""

    required: Collection[str]
    known: Collection[str]
    notices: list[str]

    def match(self, header: Sequence[str], label: str) -> dict[str, int]:
        """Where each known column is. One that is nearly known is refused, as ignoring it could change a number."""
        names = [_plain(name) for name in header]
        absent = [name for name in self.known if name not in names]
        unknown = [name for name in names if name and name not in self.known]
        for name in unknown:
            for near in get_close_matches(name, absent, n=1, cutoff=0.8):
                raise ModelError(f"{label}: unknown column {name!r} (did you mean {near!r}?)")
        if missing := [name for name in self.required if name in absent]:
            raise ModelError(f"{label}: no column {_quoted(missing)}; its columns are {_quoted(header[:12])}")
        if doubled := [name for name in self.known if names.count(name) > 1]:
            raise ModelError(f"{label}: the column {_quoted(doubled)} appears twice")
        if unknown:
            self.notices.append(f"{label}: ignored the column {_quoted(unknown)}")
        return {name: index for index, name in enumerate(names) if name in self.known}


class AnyHeader:
    """Takes every column under its own name. Only the `keywords` may be written in any case."""

    def __init__(self, keywords: Collection[str]) -> None:
        self._keywords = keywords
        self.names: list[str] = []

    def match(self, header: Sequence[str], label: str) -> dict[str, int]:
        self.names = [_plain(name) if _plain(name) in self._keywords else name for name in header]
        index = {name: at for at, name in enumerate(self.names)}
        if len(index) < len(header) or "" in index:
            raise ModelError(f"{label}: a column has no name, or the same name as another")
        return index


def _plain(name: str) -> str:
    return "_".join(name.lower().replace("-", " ").split())


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names) or "none"
