"""Gathers the rows of each event, wherever they stand."""

from collections.abc import Sequence

from ftbatch.formats.gate_kinds import is_kind
from ftbatch.formats.tables.layouts import meaning_in, plain_word
from ftbatch.formats.tables.loose.rows import with_cells
from ftbatch.formats.tables.table import BESIDE, IGNORED, SPREAD, UNNAMED_TREE, Row
from ftbatch.formats.tables.typed_events import has_data


class LooseEvents:
    """The rows of events. A row without numbers only places an event, or describes it, if another row has them."""

    def __init__(self, data: Sequence[Row]) -> None:
        self._rows: dict[str, list[Row]] = {}
        self._nameless = [row for row in data if not row.name("event")]
        self._copies: dict[str, list[str]] = {}
        for row in data:
            if name := row.name("event"):
                self._rows.setdefault(name, []).append(row)

    def __contains__(self, name: str) -> bool:
        return name in self._rows

    def add(self, name: str, row: Row) -> None:
        """Add an event from a row of a table that has gates too."""
        words = [row.cells[key] for key in ("kind", "type") if row.filled(key) and not is_kind(row.filled(key) or "")]
        kind = next((x for x in words if plain_word(str(x)) not in ("basic", "event", "basic_event")), None)
        without = ("gate", "kind", "k", "inputs", SPREAD, BESIDE, *(() if kind else ("type",)))
        self._rows.setdefault(name, []).append(with_cells(row, without, event=name, type=kind))

    def copy(self, tree_id: str, parts: list[str]) -> None:
        """Let the trees that a sheet was divided into have its events."""
        self._copies[tree_id] = parts

    def rows(self) -> list[Row]:
        rows = list(self._nameless)
        for own in self._rows.values():
            for row in self._joined(own):
                parts = self._copies.get(row.name("tree_id") or "")
                rows += [with_cells(row, tree_id=each) for each in parts] if parts else [row]
        return rows

    def _joined(self, rows: list[Row]) -> list[Row]:
        """Join the rows of one event. One that has its numbers on just one sheet has them in every sheet's tree."""
        givers = [row for row in rows if has_data(row)]
        if len({row.name("tree_id") for row in givers if UNNAMED_TREE in row.cells}) < 2:
            rows = [with_cells(row, ["tree_id"]) if UNNAMED_TREE in row.cells else row for row in rows]
        by_tree: dict[str | None, list[Row]] = {}
        for row in filter(has_data, rows):
            by_tree.setdefault(row.name("tree_id"), []).append(row)
        for row in (each for each in rows if not has_data(each)):
            tree_id = row.name("tree_id")
            base = by_tree.get(tree_id) or [with_cells(each, tree_id=tree_id) for each in by_tree.get(None, ())]
            by_tree[tree_id] = [_described(each, row) for each in base] or [row]
        return [row for own in by_tree.values() for row in own]


def _described(row: Row, other: Row) -> Row:
    """Give an event's row what another, which has no numbers, says of it."""
    ignored = [x for each in (row, other) for x in each.cells.get(IGNORED) or ()]
    kept = ("type", "model", "role", "label", "note", "ccf_group", "beta", "repairable", "component")
    more = {key: cell for key, cell in other.cells.items() if meaning_in(key) in kept and other.filled(key)}
    cells = {**more, **{key: cell for key, cell in row.cells.items() if cell or key not in more}}
    return Row(
        row.place, {**cells, **({IGNORED: ignored} if ignored else {})}, row.problem or other.problem, row.decimal_mark
    )
