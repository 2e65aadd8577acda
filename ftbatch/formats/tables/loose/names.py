"""Finds the column that names the rows, where several could."""

import re
from collections.abc import Iterator

from ftbatch.formats.tables.gate_rows import possible_inputs
from ftbatch.formats.tables.layouts import meaning_in
from ftbatch.formats.tables.loose.rows import defines_gate
from ftbatch.formats.tables.table import Row

_ONE_OR_TWO = (
    "{!r} is also the name of {}; if they are one event, give both that id, or call a column of outline numbers level; "
    "if they are two, name them apart"
)


def references(row: Row) -> Iterator[str]:
    yield from possible_inputs(row)
    for cell in row.all_filled("parent"):
        yield from (each.strip() for each in (cell, *re.split(r"[,;|\n]", cell), *cell.split()))


def named(rows: list[Row], key: str, referred: set[str]) -> tuple[list[Row], str]:
    """Take the names from the column that the other rows refer to. Any other such column describes its rows."""
    others = list(dict.fromkeys(each for row in rows for each in row.cells if meaning_in(each) == "name"))
    if not others:
        return rows, key
    matches = {
        each: len(referred.intersection(filter(None, (row.name(each) for row in rows)))) for each in (key, *others)
    }
    best = max(matches, key=matches.__getitem__)
    renamed, numbers = [], dict[tuple[str | None, str], str]()  # of events, by their trees and names
    for row in rows:
        cells = dict(row.cells)
        if best != key and best in cells:
            cells[key], cells[best] = cells[best], cells.get(key)
        texts = [
            text for each in others if isinstance(text := cells.pop(each, None), str) and re.search(r"[^\W\d]", text)
        ]
        if texts and not row.all_filled("label"):
            cells = {"label #": "; ".join(texts), **cells}
        row = row._replace(cells=cells)
        if texts and _is_numbered_event(row, key):
            number = row.name(key) or ""
            if (first := numbers.setdefault((row.name("tree_id"), "; ".join(texts)), number)) != number:
                row = row._replace(problem=_ONE_OR_TWO.format(texts[0], first))
        renamed.append(row)
    return renamed, best


def _is_numbered_event(row: Row, key: str) -> bool:
    """Say whether an event's id may be just that of its row, as it has no letter and no list of inputs needs it."""
    is_placed = "level" in row.cells or bool(row.all_filled("parent"))
    return is_placed and not defines_gate(row) and bool(re.fullmatch(r"[\d.]+", row.name(key) or ""))
