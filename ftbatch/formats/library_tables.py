"""From the rows of a library's `gates` and `events` tables to its trees."""

import re
from collections.abc import Iterator, Mapping, Sequence

from ftbatch.errors import ModelError
from ftbatch.formats.table import SPREAD, Row
from ftbatch.formats.table_rows import Remarks, event_of, gates_of
from ftbatch.model.assembly import Definition, assemble, define, excess_size, find_tops, inputs_of, listing, near_name
from ftbatch.model.tree import FaultTree, InvalidTree

RowsByTree = Mapping[str | None, Sequence[Row]]


def trees_of(
    gates: RowsByTree, events: RowsByTree, library: str, notices: list[str]
) -> Iterator[FaultTree | InvalidTree]:
    """One result for each `tree_id`, and one named `library` for gate rows that have none."""
    strays = gates.get(None, ())
    if strays:
        yield InvalidTree(library, listing((f"{row.place}: the gate has no tree_id" for row in strays), "; "))
    stray_gates = {name: row.place for row in strays if isinstance(name := row.cells.get("gate"), str)}
    used_by_strays = {name: row.place for row in strays for name in _possible_inputs(row)}

    remarks: Remarks = {}
    common: dict[str, Definition] = {}
    for row in events.get(None, ()):
        if isinstance(row.cells.get("event"), str) and (name := row.trimmed("event")):
            define(common, name, event_of(row, name, remarks))
        else:
            notices.append(f"{row.place}: ignored a row that names no event")

    gateless = sorted(filter(None, set(events) - set(gates)))
    for tree_id in filter(None, gates):
        try:
            top, definitions = _definitions(gates[tree_id], events.get(tree_id, ()), common, remarks)
            if top in used_by_strays:
                raise ModelError(f"{used_by_strays[top]}: a gate with no tree_id uses {top!r}, this tree's top")
            for name in sorted(stray_gates.keys() & definitions.keys()):
                raise ModelError(f"{stray_gates[name]}: a row with no tree_id may be a part of this tree's {name!r}")
            yield assemble(tree_id, top, definitions, common)
        except ModelError as error:
            yield InvalidTree(tree_id, str(error))

    spellings: dict[str, str] = {}
    for tree_id in filter(None, gates):
        if (first := spellings.setdefault(tree_id.lower(), tree_id)) != tree_id:
            remarks.setdefault(f"took {first!r} and {tree_id!r} for different trees", gates[tree_id][0].place)
    if gateless:
        hint = near_name(gateless[0], filter(None, gates))
        places = (f"{each!r} ({events[each][0].place}){hint if each == gateless[0] else ''}" for each in gateless)
        notices.append(f"ignored the events of trees that have no gates: {listing(places)}")
    notices += [f"{place} and like rows: {what}" for what, place in remarks.items()]


def _definitions(
    gates: Sequence[Row], events: Sequence[Row], common: dict[str, Definition], remarks: Remarks
) -> tuple[str, dict[str, Definition]]:
    """One tree's top, and the definitions of its names."""
    gate_names, own = _names(gates, "gate"), _names(events, "event")
    if excess := excess_size(len(gate_names) + len(own), 0):
        raise ModelError(f"{gates[0].place}: {excess}")
    definitions: dict[str, Definition] = {}
    for name, gate in gates_of(gates, lambda name: name in gate_names or name in own or name in common, remarks):
        define(definitions, name, gate)
    for row in events:
        name = row.name("event") or ""
        define(definitions, name, event_of(row, name, remarks))
    if common:
        mentioned = {name for gate in gate_names for name in inputs_of(definitions[gate])}.union(gate_names)
        for name in mentioned - own.keys():
            if name in common:
                define(definitions, name, common[name])

    tops = find_tops(list(gate_names), definitions)
    if len(tops) > 1:
        # A misspelt input or a cycle is the likelier cause, so report those first.
        results = [assemble("", top, definitions, common) for top in tops[:10]]
        faults = dict.fromkeys(each.message for each in results if isinstance(each, InvalidTree))
        named = listing(f"{top!r} ({definitions[top].place})" for top in tops)
        raise ModelError("; ".join([*faults, f"a tree needs one top, a gate that no other uses, but has {named}"]))
    return tops[0], definitions


def _possible_inputs(row: Row) -> Iterator[str]:
    """Under any way of splitting its cells."""
    for cell in (row.cells.get("inputs"), row.cells.get(SPREAD)):
        for text in filter(None, [cell] if isinstance(cell, str) else cell or ()):
            yield from (each.strip() for each in (text, *re.split(r"[,;|\n\"']", text), *re.split(r"[\s,;|]", text)))


def _names(rows: Sequence[Row], column: str) -> dict[str, None]:
    names: dict[str, None] = {}
    for row in rows:
        if not (name := row.name(column)):
            raise ModelError(f"{row.place}: the row names no {column}")
        names[name] = None
    return names
