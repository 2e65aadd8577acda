"""Makes trees of the rows of a library's `gates` and `events` tables."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ftbatch.errors import ModelError
from ftbatch.formats.gate_kinds import is_constraint
from ftbatch.formats.notices import Doubt
from ftbatch.formats.tables.common_causes import apply_groups, groups_in
from ftbatch.formats.tables.event_details import group_named_by
from ftbatch.formats.tables.event_rows import Omissions, Reading, event_of, notes_among
from ftbatch.formats.tables.gate_rows import Remarks, gates_of, is_reference, possible_inputs
from ftbatch.formats.tables.near_names import NearNames, whole_number
from ftbatch.formats.tables.side_notes import SideNote
from ftbatch.formats.tables.stray_events import RowsByTree, StrayEvents
from ftbatch.formats.tables.table import Row
from ftbatch.formats.tables.transfers import OtherTrees, graft, only_target, targets
from ftbatch.model.assembly import Definition, assemble, define, excess_size, inputs_of, listing, near_name
from ftbatch.model.dynamic_trees import assemble_dynamic, tops_beside
from ftbatch.model.tree import CONSTRAINTS, KINDS, Event, FaultTree, Gate, InvalidTree, TreeWithoutData

_MOST_NESTED = 100  # transfers within transfers


@dataclass
class Findings:
    """What was noted in the rows of some trees. Findings are joined, so that each kind draws one notice."""

    remarks: Remarks = field(default_factory=dict)
    omissions: Omissions = field(default_factory=dict)  # with the trees concerned

    def __bool__(self) -> bool:
        return bool(self.remarks or self.omissions)

    def include(self, other: "Findings") -> None:
        for what, place in other.remarks.items():
            self.remarks.setdefault(what, place)
        for what, (place, trees) in other.omissions.items():
            self.omissions.setdefault(what, (place, set()))[1].update(trees)

    def notices(self) -> list[str]:
        return [
            *(f"{place} and like rows: {what}" for what, place in self.remarks.items()),
            *(_notice(what, place, trees=trees) for what, (place, trees) in self.omissions.items()),
        ]


def _notice(what: str, place: str, trees: Iterable[str] = (), names: Iterable[str] = ()) -> str:
    text = f"{place} and like rows: {what}"
    return text if isinstance(what, Reading) else Doubt(text, trees=trees, names=names)


class _Logic(NamedTuple):
    """A tree's definitions, with those of the trees that it uses, before its common causes are applied."""

    top: str
    definitions: dict[str, Definition]
    tree_ids: dict[str, None]
    members: list[Row]  # the rows of its own events that name a common-cause group


class LibraryReader:
    """Holds what all the trees of a library have in common, so that each can then be read by itself, anywhere.

    `invalid` has a result named `library` if some gate rows have no `tree_id`.
    """

    def __init__(
        self,
        gates: RowsByTree,
        events: RowsByTree,
        groups: RowsByTree,
        library: str,
        notes: Sequence[SideNote],
        faults: Mapping[str | None, Sequence[str]],
    ) -> None:
        """`faults` are what is known to be wrong with each tree, or under None with all."""
        self._faults, self._groups = faults, {tree_id: list(rows) for tree_id, rows in groups.items()}
        self._members = [row for row in events.get(None, ()) if "ccf_group" in row.cells and _is_member(row)]
        strays = gates.get(None, ())
        message = listing((f"{row.place}: the gate has no tree_id" for row in strays), "; ")
        self.invalid = [InvalidTree(library, message)] if strays else []
        self._stray_gates = {name: row.place for row in strays if isinstance(name := row.cells.get("gate"), str)}
        self._used_by_strays = {name: row.place for row in strays for name in possible_inputs(row)}

        tree_ids = list(filter(None, gates))
        self._strays, self._twins = StrayEvents(events, tree_ids, library), _twins(tree_ids)
        ownerless = (row for each in (None, *self._strays.unmatched) for row in events.get(each, ()))
        self.notes = [*notes, *notes_among(ownerless)]
        self.notices: list[str] = []
        self.common: dict[str, Definition] = {}  # the events that have no `tree_id`
        omitted: Omissions = {}
        for row in events.get(None, ()):
            if isinstance(row.cells.get("event"), str) and (name := row.trimmed("event")):
                define(self.common, name, event_of(row, name, self.notes, omitted))
            else:
                self.notices.append(Doubt(f"{row.place}: ignored a row that names no event"))

        for tree_id, others in self._twins.items():
            if tree_id < min(others):
                took = f"took {tree_id!r} and {others[0]!r} for different trees"
                self.notices.append(
                    Doubt(f"{gates[others[0]][0].place} and like rows: {took}", trees=[tree_id, *others])
                )
        self.notices += _stray_notices(self._strays, events, tree_ids)
        self.notices += [_notice(what, at, names=names) for what, (at, names) in omitted.items()]

    def gate_ids(self, tree_id: str) -> list[str]:
        """List the ids whose gate rows are needed to read a tree."""
        return [tree_id, *self._twins.get(tree_id, ())]

    def event_ids(self, tree_id: str) -> list[str]:
        """List the ids whose event rows are needed to read a tree."""
        return self._strays.own_ids(tree_id) + (self._strays.possible_ids(tree_id) if self.common else [])

    def stands_alone(self, tree_id: str) -> bool:
        """Say whether only a tree's own rows, the common events and the notes decide what it is."""
        is_touched = (
            self.invalid or self._members or any(x in y for x in (None, tree_id) for y in (self._faults, self._groups))
        )
        return not is_touched and len(self.gate_ids(tree_id)) == len(self.event_ids(tree_id)) == 1

    def tree(
        self, tree_id: str, gates: RowsByTree, events: RowsByTree, others: OtherTrees
    ) -> tuple[FaultTree | InvalidTree, Findings]:
        """Read a tree from its own rows, and from those of any `others` that it uses."""
        remarks: Remarks = {}
        omitted: Omissions = {}
        own = [row for each in self._strays.own_ids(tree_id) for row in events.get(each, ())]
        try:
            reading = _TreeReading(self, others, remarks, omitted)
            logic = reading.logic(tree_id, gates[tree_id], own)
            top, definitions = logic.top, logic.definitions
            if self._groups or self._members or logic.members:
                rows = (row for each in (None, *logic.tree_ids) for row in self._groups.get(each, ()))
                for group in apply_groups(groups_in(rows, [*self._members, *logic.members]), definitions, self.common):
                    remarks.setdefault(f"applied the common-cause group {group.name!r}", group.place)
            if top in self._used_by_strays:
                raise ModelError(f"{self._used_by_strays[top]}: a gate with no tree_id uses {top!r}, this tree's top")
            if shared := self._stray_gates.keys() & definitions.keys():
                name, place = min(shared), self._stray_gates[min(shared)]
                raise ModelError(f"{place}: a row with no tree_id may be a part of this tree's {name!r}")
            for twin in self._twins.get(tree_id, ()):
                _check_apart(top, twin, gates[twin])
            if any(isinstance(each, Gate) and each.kind not in KINDS for each in definitions.values()):
                flawed = (row.name("gate") or "" for row in gates[tree_id] if is_constraint(str(row.cells.get("kind"))))
                constraints = _constraints(definitions) | dict.fromkeys(flawed)
                tree = assemble_dynamic(tree_id, top, definitions, constraints, self.common)
            else:
                tree = assemble(tree_id, top, definitions, self.common)
            if self.common and isinstance(tree, FaultTree):
                possible = (row for each in self._strays.possible_ids(tree_id) for row in events[each])
                _check_common_events(tree, own, possible, self.common)
        except ModelError as error:
            tree = InvalidTree(tree_id, str(error))
        if faults := self.faults_of(tree_id):
            is_wrong = isinstance(tree, InvalidTree) and not isinstance(tree, TreeWithoutData)
            more = [tree.message] if is_wrong and isinstance(tree, InvalidTree) else []
            tree = InvalidTree(tree_id, "; ".join([listing(faults, "; "), *more]))
        return tree, Findings(remarks, {what: (place, {tree_id}) for what, (place, _) in omitted.items()})

    def faults_of(self, tree_id: str) -> list[str]:
        return [*self._faults.get(None, ()), *self._faults.get(tree_id, ())]

    def own_ids(self, tree_id: str) -> list[str]:
        return self._strays.own_ids(tree_id)

    def sound_event(self, row: Row) -> tuple[str, Event] | None:
        """Read a row as a name and its event, unless anything about it is wrong or worth a notice."""
        omitted: Omissions = {}
        event = event_of(row, name := row.name("event") or "", self.notes, omitted)
        is_odd = omitted or ("ccf_group" in row.cells and _is_member(row))
        return (name, event) if isinstance(event, Event) and not is_odd else None

    def sound_events(self, names: Sequence[str], own: Sequence[tuple[str, Event] | None]) -> list[Event] | None:
        """Find the events of a tree that stands alone and whose gates are known, from `sound_event` of its own rows.

        Returns None if anything about them is wrong or worth a notice. The whole tree must then be read.
        """
        found = dict(filter(None, own))
        events = [found.get(name) or self.common.get(name) for name in names]
        sound = [each for each in events if isinstance(each, Event)]
        is_odd = len(found) < len(own) or (self.common and found.keys() - set(names))
        return None if is_odd or len(sound) < len(names) else sound


def _is_member(row: Row) -> bool:
    return (
        isinstance(row.cells["ccf_group"], str)
        and isinstance(row.cells.get("event"), str)
        and bool(group_named_by(row))
    )


class _TreeReading:
    """Reads one tree, and the trees that it transfers to."""

    def __init__(self, reader: LibraryReader, others: OtherTrees, remarks: Remarks, omissions: Omissions) -> None:
        self._reader, self._others, self._remarks, self._omissions = reader, others, remarks, omissions
        self._used: dict[str, _Logic] = {}
        self._open: list[str] = []

    def logic(self, tree_id: str, gates: Sequence[Row], events: Sequence[Row]) -> _Logic:
        reader = self._reader
        defining = [row for row in gates if not is_reference(row)] or gates
        definitions, names = _definitions(defining, events, reader, self._remarks, self._omissions, ())
        logic = _Logic(
            "", definitions, {tree_id: None}, [x for x in events if "ccf_group" in x.cells and _is_member(x)]
        )
        if any(each not in definitions for name in names for each in inputs_of(definitions[name])):
            # The other trees' names may have spaces too, and so decide how a cell of inputs is split.
            undefined = {name for row in gates for name in possible_inputs(row)} - definitions.keys() - {""}
            if found := targets(reader.gate_ids(tree_id), undefined.difference(reader.common), self._others):
                definitions, names = _definitions(defining, events, reader, self._remarks, self._omissions, found)
                logic = logic._replace(definitions=definitions)
                used = {each: definitions[name].place for name in names for each in inputs_of(definitions[name])}
                for name in (each for each in used if each in found):
                    self._transfer(tree_id, name, found[name], used[name], logic)
        return logic._replace(top=_top(names, definitions, reader.common))

    def _transfer(self, tree_id: str, name: str, trees: Sequence[str], place: str, logic: _Logic) -> None:
        try:
            other = only_target(name, trees)
            used = self._logic_of(other, tree_id)
            graft(logic.definitions, name, other, used.top, used.definitions)
        except ModelError as error:
            raise ModelError(f"{place}: it uses the tree {name!r}: {error}") from None
        logic.tree_ids.update(used.tree_ids)
        logic.members.extend(row for row in used.members if row not in logic.members)
        for row in used.members:
            if member := used.definitions.get(row.name("event") or ""):
                define(logic.definitions, row.name("event") or "", member)
        self._remarks.setdefault(f"took {name!r} for the top of the tree {other!r}", place)

    def _logic_of(self, tree_id: str, user: str) -> _Logic:
        self._open.append(user)
        if tree_id in self._open:
            raise ModelError(f"the trees are in a cycle: {listing([*self._open, tree_id], ' -> ')}")
        if len(self._open) > _MOST_NESTED:
            raise ModelError(f"transfers are nested more than {_MOST_NESTED} deep")
        if faults := self._reader.faults_of(tree_id):
            raise ModelError(listing(faults, "; "))
        if tree_id not in self._used:
            events = [row for each in self._reader.own_ids(tree_id) for row in self._others.events(each)]
            self._used[tree_id] = self.logic(tree_id, self._others.gates(tree_id), events)
        self._open.pop()
        return self._used[tree_id]


def _twins(tree_ids: Iterable[str]) -> dict[str, list[str]]:
    """Return, for each tree that has any, the others whose ids differ only in case or as `1` and `1.0` do."""
    spellings: dict[str | int, list[str]] = {}
    for tree_id in tree_ids:
        number = whole_number(tree_id)
        spellings.setdefault(tree_id.lower() if number is None else number, []).append(tree_id)
    return {one: [x for x in alike if x != one] for alike in spellings.values() if len(alike) > 1 for one in alike}


def _check_apart(top: str, twin: str, rows: Sequence[Row]) -> None:
    """Refuse a tree whose top is a gate that its twin lacks: the two are one tree, whose id is spelt in two ways."""
    if all(row.name("gate") != top for row in rows):
        for row in rows:
            if top in possible_inputs(row):
                raise ModelError(f"{row.place}: the tree {twin!r} uses {top!r}, this tree's top; spell their ids alike")


def _check_common_events(
    tree: FaultTree, own: Sequence[Row], strays: Iterable[Row], common: Mapping[str, Definition]
) -> None:
    """Refuse a tree that takes an event's common row, if a misspelt row may be meant to replace that."""
    taken = {name for name, event in tree.events.items() if event is common.get(name)}
    suspects = [(row, name, "tree_id") for row in strays if (name := row.name("event") or "") in taken]
    if taken and len(own) + len(taken) > len(tree.events):  # some row of its own may be unused
        near = NearNames(sorted(taken))
        for row in own:
            if (spelt := row.name("event") or "") not in tree.events and spelt not in common:
                suspects += [(row, name, "event") for name in near.near(spelt)]
    for row, name, column in suspects:
        if event_of(row, name, (), {}) != common[name]:
            raise ModelError(
                f"{row.place}: the {column} {row.name(column)!r} matches nothing, but the row may be meant to replace "
                f"this tree's {name!r} ({common[name].place}); correct it, or remove it"
            )


def _stray_notices(strays: StrayEvents, events: RowsByTree, tree_ids: Sequence[str]) -> Iterator[str]:
    if strays.respelt:
        taken = listing(f"{each!r} for {tree_id!r}" for tree_id, ids in strays.respelt.items() for each in ids)
        first = next(iter(strays.respelt.values()))[0]
        yield Doubt(f"{events[first][0].place} and like rows: took the tree_id {taken}", trees=strays.respelt)
    if gateless := strays.unmatched:
        hint = near_name(gateless[0], tree_ids)
        places = (f"{each!r} ({events[each][0].place}){hint if each == gateless[0] else ''}" for each in gateless)
        yield Doubt(f"ignored the events of trees that have no gates: {listing(places)}")


def _definitions(
    gates: Sequence[Row],
    events: Sequence[Row],
    reader: LibraryReader,
    remarks: Remarks,
    omissions: Omissions,
    elsewhere: Collection[str],
) -> tuple[dict[str, Definition], list[str]]:
    """Return the definitions of one tree's names, and the names of its gates. `elsewhere` are other trees' names."""
    gate_names, own, common = _names(gates, "gate"), _names(events, "event"), reader.common
    if excess := excess_size(len(gate_names) + len(own), 0):
        raise ModelError(f"{gates[0].place}: {excess}")
    definitions: dict[str, Definition] = {}
    for name, gate in gates_of(gates, lambda x: x in gate_names or x in own or x in common or x in elsewhere, remarks):
        define(definitions, name, gate)
    for row in events:
        name = row.name("event") or ""
        define(definitions, name, event_of(row, name, reader.notes, omissions))
    if common:
        mentioned = {name for gate in gate_names for name in inputs_of(definitions[gate])}.union(gate_names)
        for name in mentioned - own.keys():
            if name in common:
                define(definitions, name, common[name])
    return definitions, list(gate_names)


def _top(gates: Sequence[str], definitions: Mapping[str, Definition], common: Iterable[str]) -> str:
    tops = tops_beside(gates, definitions, _constraints(definitions))
    if len(tops) > 1:
        # A misspelt input or a cycle is the likelier cause, so report those first.
        results = [assemble("", top, definitions, common) for top in tops[:10]]
        faults = dict.fromkeys(each.message for each in results if isinstance(each, InvalidTree))
        named = listing(f"{top!r} ({definitions[top].place})" for top in tops)
        advice = "give each a tree_id of its own, or make the one an input of the other"
        raise ModelError(
            "; ".join([*faults, f"a tree needs one top, a gate that no other uses, but has {named}; {advice}"])
        )
    return tops[0]


def _constraints(definitions: Mapping[str, Definition]) -> dict[str, None]:
    return {name: None for name, each in definitions.items() if isinstance(each, Gate) and each.kind in CONSTRAINTS}


def _names(rows: Sequence[Row], column: str) -> dict[str, None]:
    names: dict[str, None] = {}
    for row in rows:
        if not (name := row.name(column)):
            raise ModelError(f"{row.place}: the row names no {column}")
        names[name] = None
    return names
