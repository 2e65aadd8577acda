"""What the rows of a library's tables define."""

from collections.abc import Callable, Iterator, Sequence

from ftbatch.errors import ModelError
from ftbatch.formats.gate_kinds import kind_and_k
from ftbatch.formats.input_lists import split_inputs
from ftbatch.formats.table import BESIDE, SPREAD, Row, plain_word
from ftbatch.formats.text import composed
from ftbatch.formats.typed_numbers import typed_number
from ftbatch.model.assembly import Flaw
from ftbatch.model.failure import PARAMETERS, Law, unused_parameters
from ftbatch.model.tree import Event, Gate

_NOTHING = frozenset({"-", "\u2013", "\u2014", "na", "n/a", "nan", "null", "none", "\\n"})
_SWITCH = {"true": "1", "false": "0"}

IsKnown = Callable[[str], bool]
Remarks = dict[str, str]  # the first place of each


def gates_of(rows: Sequence[Row], is_known: IsKnown, remarks: Remarks) -> Iterator[tuple[str, Gate | Flaw]]:
    """If each of a tree's rows has one input, the rows of a gate are its inputs. Otherwise each is a whole gate."""
    named = []
    for row in rows:
        name = row.name("gate") or ""
        try:
            named.append((name, row, _inputs(row, is_known)))
        except ModelError as error:
            yield name, Flaw(f"{row.place}: gate {name!r}: {error}", row.place)
    if not all(len(inputs) == 1 and isinstance(row.cells.get("inputs"), str) for _, row, inputs in named):
        yield from ((name, _gate(name, [row], inputs)) for name, row, inputs in named)
        return
    grouped: dict[str, tuple[list[Row], list[str]]] = {}
    for name, row, inputs in named:
        own, every = grouped.setdefault(name, ([], []))
        own.append(row)
        every += inputs
    for name, (own, inputs) in grouped.items():
        if len(set(inputs)) > 1:
            remarks.setdefault("read the rows of a gate as one input each", own[0].place)
        yield name, _gate(name, own, inputs)


def _inputs(row: Row, is_known: IsKnown) -> list[str]:
    """A blank one is kept, as an empty name."""
    cell = row.cells.get("inputs")
    if isinstance(cell, list):
        return [composed(each.strip()) if each else "" for each in cell]
    if cell is None:
        return [name for each in row.cells.get(SPREAD) or () for name in split_inputs(each or "", is_known)]
    inputs = split_inputs(cell, is_known)
    if len(inputs) == 1 and (beside := row.text(BESIDE)) and is_known(beside) and beside != row.text("gate"):
        raise ModelError(f"{beside!r}, in the column after its inputs, may be one of them; quote a cell with commas")
    return inputs


def _gate(name: str, rows: Sequence[Row], listed: list[str]) -> Gate | Flaw:
    inputs, place = tuple(filter(None, listed)), rows[0].place
    try:
        if len(inputs) < len(listed):
            raise ModelError("one of its inputs is blank")
        first = _logic(rows[0], len(inputs))
        for row in rows[1:]:
            if (row.problem or row.text("kind") or _filled(row, "k")) and _logic(row, len(inputs), rows[0]) != first:
                return Flaw(f"{row.place}: {name!r} conflicts with its definition at {place}", place, inputs)
        if len(rows) > 1 and len(set(inputs)) < len(inputs):
            if first[0] in ("atleast", "xor"):
                raise ModelError("an input has two rows; to count it twice, list all the inputs in one")
            inputs = tuple(dict.fromkeys(inputs))
        return Gate(first[0], inputs, first[1], place)
    except ModelError as error:
        return Flaw(f"{place}: gate {name!r}: {error}", place, inputs)


def _logic(row: Row, inputs: int, first: Row | None = None) -> tuple[str, int | None]:
    """A later row of a gate need not repeat what its first says."""
    if row.problem:
        raise ModelError(row.problem)
    first = first or row
    return kind_and_k(
        row.trimmed("kind") or first.trimmed("kind") or "", _filled(row, "k") or _filled(first, "k"), inputs
    )


def _filled(row: Row, column: str) -> str | None:
    text = row.trimmed(column) if column in row.cells else None
    return None if text is None or text.lower() in _NOTHING else text


def event_of(row: Row, name: str, remarks: Remarks) -> Event | Flaw:
    try:
        if row.problem:
            raise ModelError(row.problem)
        values = {column: _value(row, column) for column in PARAMETERS if column in row.cells}
        model = plain_word(_filled(row, "model") or "fixed")
        if values.get("expression") and not _filled(row, "model"):
            if values.get("probability"):
                raise ModelError("it has both a probability and an expression; name its model")
            model = "expression"
        if model in ("fixed", "house") and not values.get("probability"):
            values["probability"] = row.trimmed("probability")  # so that the message says what stands there
        if model == "house" and (state := values["probability"]):
            values["probability"] = _SWITCH.get(state.lower(), state)
        law = Law(model, **values)
        event = Event(law, (_filled(row, "role") or "initiator").lower(), row.text("label"), row.place)
    except ModelError as error:
        return Flaw(f"{row.place}: event {name!r}: {error}", row.place)
    for parameter in unused_parameters(law):
        remarks.setdefault(f"ignored {parameter}, which the model {law.model!r} does not use", row.place)
    return event


def _value(row: Row, column: str) -> str | None:
    text = _filled(row, column)
    if text is None or column == "expression":
        return text
    try:
        return typed_number(text, column == "probability", row.decimal_mark)
    except ModelError as error:
        raise ModelError(f"{column} {error}") from None
