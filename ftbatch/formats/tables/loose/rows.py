"""What one row says of its logic."""

import re
from collections.abc import Sequence

from ftbatch.formats.gate_kinds import is_kind
from ftbatch.formats.tables.gate_rows import IsKnown
from ftbatch.formats.tables.input_lists import split_inputs
from ftbatch.formats.tables.layouts import plain_word
from ftbatch.formats.tables.table import SPREAD, Row

_NO_PARENT = re.compile(r"\(?(0|root|top|top event|none|no parent)\)?", re.IGNORECASE)


def lists_inputs(row: Row) -> bool:
    cell = row.cells.get("inputs") or row.cells.get(SPREAD) or []
    return bool(row.filled("inputs")) if isinstance(cell, str) else any(x and x.strip(" -") for x in cell)


def defines_gate(row: Row) -> bool:
    return lists_inputs(row) or is_kind(row.filled("kind") or "")


def type_words(row: Row) -> list[str]:
    return [plain_word(text) for key in ("type", "kind") if (text := row.filled(key))]


def parents_of(row: Row, is_known: IsKnown) -> list[str]:
    cells = (cell for cell in row.all_filled("parent") if is_known(cell) or not _NO_PARENT.fullmatch(cell))
    parents = []
    for cell in cells:
        names = split_inputs(cell, is_known)
        parents += names if any(map(is_known, names)) else [cell]
    return parents


def with_cells(row: Row, without: Sequence[str] = (), **cells: str | list[str | None] | None) -> Row:
    return row._replace(cells={key: cell for key, cell in {**row.cells, **cells}.items() if key not in without})
