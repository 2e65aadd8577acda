"""From the rows of a library's `gates` and `events` tables to its trees."""

from collections.abc import Iterator, Mapping, Sequence

from ftbatch.errors import ModelError
from ftbatch.formats.table import Row
from ftbatch.model.assembly import Definition, Flaw, assemble, define, excess_size, find_tops, inputs_of, listing
from ftbatch.model.failure import PARAMETERS, Law, unused_parameters
from ftbatch.model.numbers import parse_number
from ftbatch.model.tree import Event, FaultTree, Gate, InvalidTree

RowsByTree = Mapping[str | None, Sequence[Row]]


def trees_of(
    gates: RowsByTree, events: RowsByTree, library: str, notices: list[str]
) -> Iterator[FaultTree | InvalidTree]:
    """One result for each `tree_id`, and one named `library` for gate rows that have none."""
    strays = gates.get(None, ())
    if strays:
        yield InvalidTree(library, listing((f"{row.place}: the gate has no tree_id" for row in strays), "; "))
    used_by_strays = {name: row.place for row in strays for name in _inputs(row) if name}

    unused: dict[str, str] = {}
    common: dict[str, Definition] = {}
    for row in events.get(None, ()):
        if isinstance(name := row.cells.get("event"), str) and name.strip():
            define(common, name, _event(row, name, unused))
        else:
            notices.append(f"{row.place}: ignored a row that names no event")

    for tree_id in filter(None, gates):
        try:
            top, definitions = _definitions(gates[tree_id], events.get(tree_id, ()), common, unused)
            if top in used_by_strays:
                raise ModelError(f"{used_by_strays[top]}: a gate with no tree_id uses {top!r}, this tree's top")
            yield assemble(tree_id, top, definitions)
        except ModelError as error:
            yield InvalidTree(tree_id, str(error))

    if gateless := sorted(filter(None, set(events) - set(gates))):
        places = (f"{tree_id!r} ({events[tree_id][0].place})" for tree_id in gateless)
        notices.append(f"ignored the events of trees that have no gates: {listing(places)}")
    notices += [f"{place} and like rows: ignored {what}" for what, place in unused.items()]


def _definitions(
    gates: Sequence[Row], events: Sequence[Row], common: dict[str, Definition], unused: dict[str, str]
) -> tuple[str, dict[str, Definition]]:
    """One tree's top, and the definitions of its names."""
    if excess := excess_size(len(gates) + len(events), sum(len(_inputs(row)) for row in gates)):
        raise ModelError(f"{gates[0].place}: {excess}")
    definitions: dict[str, Definition] = {}
    for row in gates:
        if not (name := row.name("gate")):
            raise ModelError(f"{row.place}: the row names no gate")
        define(definitions, name, _gate(row, name))
    gate_names = list(definitions)

    own = set()
    for row in events:
        if not (name := row.name("event")):
            raise ModelError(f"{row.place}: the row names no event")
        define(definitions, name, _event(row, name, unused))
        own.add(name)
    if common:
        mentioned = {name for gate in gate_names for name in inputs_of(definitions[gate])}.union(gate_names)
        for name in mentioned - own:
            if name in common:
                define(definitions, name, common[name])

    tops = find_tops(gate_names, definitions)
    if len(tops) > 1:
        # A misspelt input or a cycle is the likelier cause, so report those first.
        results = [assemble("", top, definitions) for top in tops[:10]]
        faults = dict.fromkeys(each.message for each in results if isinstance(each, InvalidTree))
        named = listing(f"{top!r} ({definitions[top].place})" for top in tops)
        raise ModelError("; ".join([*faults, f"a tree needs one top, a gate that no other uses, but has {named}"]))
    return tops[0], definitions


def _inputs(row: Row) -> list[str | None]:
    cell = row.cells.get("inputs") or []
    return list(cell.split()) if isinstance(cell, str) else cell


def _gate(row: Row, name: str) -> Gate | Flaw:
    listed = _inputs(row)
    inputs = tuple(each for each in listed if each)
    try:
        if row.problem or len(inputs) < len(listed):
            raise ModelError(row.problem or "one of its inputs is blank")
        kind = (row.trimmed("kind") or "").lower()
        return Gate(kind, inputs, _threshold(row.trimmed("k"), kind, len(inputs)), row.place)
    except ModelError as error:
        return Flaw(f"{row.place}: gate {name!r}: {error}", row.place, inputs)


def _threshold(text: str | None, kind: str, inputs: int) -> int | None:
    """A gate's k. On other kinds than `atleast` it is dropped if it is a filler or says what the kind does."""
    if text is None:
        return None
    try:
        k = parse_number(text)
    except ModelError:
        k = None
    if k is None or k.denominator != 1:
        raise ModelError(f"k is {text!r}, which is not a whole number")
    if kind != "atleast" and k in (0, {"or": 1, "and": inputs}.get(kind)):
        return None
    return int(k)


def _event(row: Row, name: str, unused: dict[str, str]) -> Event | Flaw:
    try:
        if row.problem:
            raise ModelError(row.problem)
        law = Law(
            (row.trimmed("model") or "fixed").lower(),
            *[row.trimmed(name) if name in row.cells else None for name in PARAMETERS],
        )
        event = Event(law, (row.trimmed("role") or "initiator").lower(), row.text("label"), row.place)
    except ModelError as error:
        return Flaw(f"{row.place}: event {name!r}: {error}", row.place)
    for parameter in unused_parameters(law):
        unused.setdefault(f"{parameter}, which the model {law.model!r} does not use", row.place)
    return event
