"""Tells a tree's gates from its events, and gives each gate its inputs."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from ftbatch.errors import ModelError
from ftbatch.formats.gate_kinds import is_kind, is_transfer
from ftbatch.formats.notices import Doubt
from ftbatch.formats.tables.column_names import MEASURES
from ftbatch.formats.tables.gate_rows import gates_of, is_reference, possible_inputs
from ftbatch.formats.tables.layouts import meaning_in, plain_word
from ftbatch.formats.tables.loose.events import LooseEvents
from ftbatch.formats.tables.loose.rows import defines_gate, lists_inputs, parents_of, type_words, with_cells
from ftbatch.formats.tables.table import IGNORED, SPREAD, UNNAMED_TREE, Row
from ftbatch.formats.tables.typed_events import has_data
from ftbatch.formats.tables.unknown_columns import is_remark
from ftbatch.model.assembly import Definition, define, find_tops, inputs_of, listing, near_name

_EVENT_TYPES = re.compile(r"(basic|be|undeveloped|und|house|leaf|primary|conditi\w+|initiat\w+|enabl\w+)(_event)?")
_GATE_TYPES = re.compile(r"(top|root|intermediate|gate|ie)(_event|_gate)?")
_LEVEL = re.compile(r"(?:l|level)? ?(\d{1,6})|(\d+(?:\.\d+)+)\.?", re.IGNORECASE)


@dataclass
class Arrangement:
    gates: list[Row] = field(default_factory=list)
    events: list[Row] = field(default_factory=list)
    faults: dict[str, list[str]] = field(default_factory=dict)  # by `tree_id`
    notices: list[str] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)  # by "gate" or "event", the key of the cells that name them


@dataclass(eq=False)
class LooseTree:
    """The rows that have one `tree_id`, or that are on one sheet without any."""

    rows: list[Row] = field(default_factory=list)
    gates: dict[str, list[Row]] = field(default_factory=dict)
    children: dict[str, list[tuple[str, Row]]] = field(default_factory=dict)  # by parent
    placed: set[str] = field(default_factory=set)  # the names that have a parent
    faults: list[str] = field(default_factory=list)
    _with_numbers: list[Row] = field(default_factory=list)  # of gates

    @property
    def is_unnamed(self) -> bool:
        return UNNAMED_TREE in self.rows[0].cells

    @property
    def has_gate_without_inputs(self) -> bool:
        return any(not any(map(lists_inputs, rows)) for rows in self.gates.values())

    def link(self, name: str, parent: str, row: Row) -> None:
        if parent != name:
            self.children.setdefault(parent, []).append((name, row))
            self.placed.add(name)

    def sort(self, tree_id: str, events: LooseEvents) -> None:
        """Tell the gates from the events, and note each row's parents."""
        names = {name for row in self.rows if (name := row.name("gate"))}
        self._link(names)
        is_gate = {row.name("gate") for row in self.rows if defines_gate(row) and not is_reference(row)}
        is_gate.update(self.children)
        is_by_parents = bool(self.children) and not any(map(lists_inputs, self.rows))
        for row in self.rows:
            name, beside = row.name("gate"), row.name("event")
            if beside:
                events.add(beside, row)
                row = with_cells(row, [key for key in row.cells if meaning_in(key) in MEASURES])
            if not name:
                if not beside or defines_gate(row):
                    self.faults.append(f"{row.place}: the row names no gate or event")
            elif is_reference(row) and name not in self.children:
                continue
            elif name in is_gate or (
                any(map(_GATE_TYPES.fullmatch, type_words(row)[:1])) and not has_data(row) and name not in events
            ):
                self.gates.setdefault(name, []).append(row)
                self._with_numbers += [row] if has_data(row) else []
            else:
                events.add(name, row)
                if is_by_parents and name not in self.placed:
                    self.faults.append(f"{row.place}: the event {name!r} has no parent; name one, or remove the row")

    def _link(self, names: set[str]) -> None:
        above: list[tuple[int, str]] = []  # the rows that a deeper one may stand under
        for row in self.rows:
            name = row.name("gate") or row.name("event") or ""
            try:
                parents = parents_of(row, names.__contains__)
                if parents and row.name("gate") and row.name("event"):
                    raise ModelError("it has a gate, an event and a parent; give the gate and the event a row each")
                if "level" in row.cells and name:
                    depth = _depth(row.filled("level") or "")
                    while above and above[-1][0] >= depth:
                        above.pop()
                    if above and above[-1][0] != depth - 1:
                        raise ModelError(f"its level is {depth}, but the row that it is under has {above[-1][0]}")
                    parents = [each for _, each in above[-1:]]
                    above.append((depth, name))
            except ModelError as error:
                self.faults.append(f"{row.place}: {name!r}: {error}")
                self.placed.add(name)
                continue
            for parent in parents if name else ():
                self.link(name, parent, row)

    def finish(self, tree_id: str, events: LooseEvents, result: Arrangement, is_alone: bool) -> None:
        """Add the gates to the result. A sheet without ids gives a tree for each of its tops."""
        self._place_numbers(events, result)
        has_inputs = not self.has_gate_without_inputs
        for parent, children in self.children.items():
            if parent not in self.gates and not has_inputs:
                name, row = children[0]
                self.faults.append(
                    f"{row.place}: the parent {parent!r} of {name!r} is no gate here{near_name(parent, self.gates)}"
                )
        rows = [row for name, own in self.gates.items() for row in self._gate_rows(name, own)]
        parts = self._parts(tree_id, rows, events, is_alone) if self.is_unnamed and rows else {tree_id: rows}
        if len(parts) > 1:
            events.copy(tree_id, list(parts))
            tops = listing(map(repr, parts))
            result.notices.append(
                f"{rows[0].place} and like rows: several gates are used by no other, so each is a top: {tops}"
            )
        for part, own in parts.items():
            result.gates += [with_cells(row, tree_id=part) for row in own]
            if self.faults:
                result.faults[part] = self.faults

    def _place_numbers(self, events: LooseEvents, result: Arrangement) -> None:
        """Numbers in a gate's row are those of its one input if that has no row, and else someone's result."""
        results = []
        undefined = {
            x for row in self._with_numbers if (x := _only_input(row)) and x not in self.gates and x not in events
        }
        for row in self._with_numbers:
            name = row.name("gate")
            if (event := _only_input(row)) in undefined and event:
                events.add(event, row)
            elif any(_EVENT_TYPES.fullmatch(each) for each in type_words(row)):
                continue  # it is refused as an event with inputs
            elif "pdep" in type_words(row):
                continue  # whose probability is its own
            elif "inhibit" in "".join(type_words(row)) or row.all_filled("mission_time") or not type_words(row):
                self.faults.append(
                    f"{row.place}: the gate {name!r} has a number, but only events have; give it a row of its own"
                )
            else:
                results.append(row)
        if results:
            result.notices.append(
                Doubt(f"{results[0].place} and like rows: ignored the numbers of gates, as results of their inputs")
            )

    def _gate_rows(self, name: str, rows: list[Row]) -> list[Row]:
        """Return a gate's rows, with the inputs that name it as their parent."""
        if words := [(row, x) for row in rows for x in type_words(row) if _EVENT_TYPES.fullmatch(x)]:
            row, word = words[0]
            self.faults.append(
                f"{row.place}: {name!r} has the type {word!r}, but has inputs; give it a gate's kind, such as OR"
            )
        self._check_one_tree(name, rows)
        rows = [row if "pdep" in type_words(row) else with_cells(row, ["probability"]) for row in rows]
        children = self.children.get(name, [])
        if listing_rows := [row for row in rows if lists_inputs(row)]:
            listed = {each for row in listing_rows for each in possible_inputs(row)} | {
                row.filled("condition") for row in rows
            }
            for child, row in (each for each in children if each[0] not in listed):
                self.faults.append(
                    f"{row.place}: {child!r} has the parent {name!r}, whose inputs lack it; make them agree"
                )
            is_single = len(listing_rows) == 1 and _only_input(listing_rows[0])
            return [_passing_on(row) if is_single else row for row in listing_rows]
        counts = Counter(child for child, _ in children)
        for child, row in dict(children).items():
            if counts[child] > max(len(rows), sum(len(parents_of(each, self.gates.__contains__)) for each in rows)):
                self.faults.append(
                    f"{row.place}: {child!r} stands twice under {name!r}; if they are two, name them apart"
                )
        inputs: list[str | None] = list(counts)
        defining = [row for row in rows if row.filled("kind") and not is_transfer(row.filled("kind") or "")] or rows[:1]
        defining = [row for row in defining if is_kind(row.filled("kind") or "")] or defining
        whole = [with_cells(row, [SPREAD], inputs=inputs) for row in defining]
        return [_passing_on(row) if len(inputs) == 1 else row for row in whole]

    def _check_one_tree(self, name: str, rows: Sequence[Row]) -> None:
        """Refuse a gate whose rows differ in a column that is not read, as they may be of different trees."""
        seen: dict[str | None, str | None] = {}
        for row in rows if self.is_unnamed and len(rows) > 1 else ():
            pairs = row.cells.get(IGNORED) or ()
            for column, cell in zip(pairs[::2], pairs[1::2], strict=True):
                if seen.setdefault(column, cell) != cell and not is_remark(column or ""):
                    self.faults.append(
                        f"{row.place}: the rows of {name!r} differ in the column {column!r}; "
                        "if that tells trees apart, "
                        "call it tree, and otherwise put 'note' in its name"
                    )
                    return

    def _parts(self, tree_id: str, rows: list[Row], events: LooseEvents, is_alone: bool) -> dict[str, list[Row]]:
        definitions: dict[str, Definition] = {}
        for name, gate in gates_of(rows, lambda name: name in self.gates or name in events, {}):
            define(definitions, name, gate)
        tops = find_tops(list(definitions), definitions)
        if len(tops) < 2:
            return {tree_id: rows}
        by_gate: dict[str | None, list[Row]] = {}
        for row in rows:
            by_gate.setdefault(row.name("gate"), []).append(row)
        parts = {}
        for top in tops:
            reached, waiting = {top: None}, [top]
            while waiting:
                new = [
                    x
                    for x in dict.fromkeys(inputs_of(definitions[waiting.pop()]))
                    if x in definitions and x not in reached
                ]
                reached.update(dict.fromkeys(new))
                waiting += new
            parts[top if is_alone else f"{tree_id}:{top}"] = [row for name in reached for row in by_gate[name]]
        return parts


def _depth(level: str) -> int:
    if not (match := _LEVEL.fullmatch(level)):
        raise ModelError(f"its level {level!r} is not a whole number, or an outline number such as 1.2.1")
    return int(match[1]) if match[1] else match[2].count(".") + 1


def _only_input(row: Row) -> str | None:
    cell = row.cells.get("inputs")
    return cell.strip() if isinstance(cell, str) and not re.search(r"[,;|\n ]", cell.strip()) else None


def _passing_on(row: Row) -> Row:
    """A top or intermediate event that has one input and no logic is that input."""
    kind = row.filled("kind")
    is_bare = (
        _GATE_TYPES.fullmatch(plain_word(kind))
        if kind
        else not isinstance(row.cells.get("inputs"), str) or row.filled("type")
    )
    return with_cells(row, kind="or") if is_bare else row
