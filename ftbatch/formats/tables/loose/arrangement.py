"""Sorts rows of any shape into a library's `gates` and `events`, each gate with its inputs and its tree.

The shapes are not told apart. Every row may define a gate or an event, and may link it to others by its inputs, its
parents or its level.
"""

from collections.abc import Iterable, Sequence

from ftbatch.formats.tables.gate_rows import possible_inputs
from ftbatch.formats.tables.layouts import GATES, NODES, Layout
from ftbatch.formats.tables.loose.events import LooseEvents
from ftbatch.formats.tables.loose.gates import Arrangement, LooseTree
from ftbatch.formats.tables.loose.names import named, references
from ftbatch.formats.tables.loose.rows import defines_gate, parents_of
from ftbatch.formats.tables.table import SPREAD, UNNAMED_TREE, Row
from ftbatch.formats.tables.typed_events import has_data


def needs_arranging(layout: Layout) -> bool:
    """Say whether a table's rows are other than a library's: a gate with its tree and inputs, or an event."""
    is_logic_apart = layout.table == GATES and (UNNAMED_TREE in layout.given or layout.has("type"))
    return layout.table == NODES or is_logic_apart or any(map(layout.has, ("parent", "level", "name")))


def arranged(logic: Iterable[Row], data: Iterable[Row]) -> Arrangement:
    """Arrange the rows of the tables that have gates, and of those that have only events."""
    result = Arrangement()
    logic, data = [row for row in logic if _has_content(row)], list(data)
    referred = {name for row in logic for name in references(row)}
    logic, result.names["gate"] = named(logic, "gate", referred.union(*map(references, data)))
    referred.update(row.name("gate") or "" for row in logic if not defines_gate(row))
    data, result.names["event"] = named(data, "event", referred)

    trees: dict[str | None, LooseTree] = {}
    for row in logic:
        trees.setdefault(row.name("tree_id"), LooseTree()).rows.append(row)
    result.gates += trees.pop(None, LooseTree()).rows  # the library's reader says what is wrong with those
    events = LooseEvents(data)
    for tree_id, tree in trees.items():
        tree.sort(tree_id or "", events)
    _link_to_parents(data, trees)
    for tree_id, tree in trees.items():
        tree.finish(tree_id or "", events, result, is_alone=len(trees) == 1)
    result.events = events.rows()
    return result


def _has_content(row: Row) -> bool:
    return (
        bool(row.problem)
        or any(row.cells.get(x) for x in ("gate", "event", "kind", "inputs", SPREAD))
        or bool(row.all_filled("parent"))
    )


def _link_to_parents(data: Sequence[Row], trees: dict[str | None, LooseTree]) -> None:
    """Put each row of an events table under its parents, in its own tree or else in each that has such a gate."""
    by_parents = [tree for tree in trees.values() if tree.has_gate_without_inputs]
    used = {name for tree in trees.values() for row in tree.rows for name in possible_inputs(row)}
    used.update(name for tree in trees.values() for name in tree.placed)
    has_column = any(row.all_filled("parent") for row in data)
    placed = {row.name("event") for row in data if row.all_filled("parent")}
    for row in data if has_column else ():
        name, own = row.name("event"), trees.get(row.name("tree_id"))
        homes = [own] if own else list(trees.values())
        if not name or (name in used and not by_parents):
            continue
        if name not in placed and name not in used and has_data(row):
            for tree in (each for each in homes if each in by_parents):
                tree.faults.append(f"{row.place}: the event {name!r} has no parent; name one, or remove the row")
        for parent in parents_of(row, lambda each, homes=homes: any(each in tree.gates for tree in homes)):  # type: ignore[misc]
            holders = [tree for tree in homes if parent in tree.gates]
            if len(holders) > 1 and by_parents:
                for tree in holders:
                    tree.faults.append(f"{row.place}: several trees have a gate {parent!r}; add a column tree")
            for tree in holders or (each for each in homes if each in by_parents):
                tree.link(name, parent, row)
