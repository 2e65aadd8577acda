"""Resolves the names in a model file, and gives a tree for each gate that no other gate uses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ftbatch.errors import ModelError
from ftbatch.formats.declarations import Declaration, Deferred, Formula, Group, ModelFile
from ftbatch.formats.scopes import Names, ParameterValues
from ftbatch.model.assembly import Definition, Flaw, assemble, define, find_tops, inputs_of, listing
from ftbatch.model.failure import Law, evaluate
from ftbatch.model.tree import Event, FaultTree, Gate, InvalidTree


class Resolution:
    """One file's definitions, with those of its `partners`. The `data` files supply what those leave undefined."""

    def __init__(self, model: ModelFile, data: Sequence[ModelFile], partners: Sequence[ModelFile] = ()) -> None:
        self._model, self._files = model, (model, *partners, *data)
        self.notices: list[str] = []
        own_gates = model.gates.read() if model.gates else []
        self._gates = list(dict.fromkeys([each.name for each in own_gates if each.element == "gate"]))
        gates = own_gates + [each for file in partners if file.gates for each in file.gates.read()]
        events = _supplied([each for file in (model, *partners) for each in file.events], gates, data, "events")
        parameters = _supplied(
            [each for file in (model, *partners) for each in file.parameters], [], data, "parameters"
        )
        self._note_overridden(data)
        self._names = Names(gates + events + parameters)
        self._changed = self._influenced("event")
        self._parameters = ParameterValues(parameters, self._names, self._influenced("parameter"))

        self._definitions: dict[str, Definition] = {}
        for each in gates:
            define(self._definitions, each.name, self._gate(each))
        self._define_events(events)
        for name, flaw in self._changed.items():
            inputs = inputs_of(self._definitions.get(name, flaw))
            self._definitions[name] = Flaw(f"{flaw.message}, and it concerns {name!r}", flaw.place, inputs)
        self.notices += [f"{model.label}: {note}" for note in self._parameters.notes]

    @property
    def missing(self) -> set[str]:
        """The names that are used and not defined."""
        return self._names.missing

    def trees(self, prefix: str) -> Iterator[FaultTree | InvalidTree]:
        """They are named `prefix:GATE`."""
        model = self._model
        general = next((each.flaw for file in self._files for each in file.influences if each.targets is None), None)
        tops = model.tops or {top: top for top in find_tops(self._gates, self._definitions)}
        for name, top in tops.items():
            tree_id = model.tree_id if model.tree_id and len(tops) == 1 else f"{prefix}:{name}"
            if general:
                yield InvalidTree(tree_id, f"{general.message}, and it could change any tree")
            else:
                yield _renamed(assemble(tree_id, top, self._definitions), model.original_names)

    def _note_overridden(self, data: Sequence[ModelFile]) -> None:
        own = {each.name for each in self._model.parameters}
        for file in data:
            if shared := sorted(own.intersection(each.name for each in file.parameters)):
                self.notices.append(f"{self._model.label}: its own {listing(shared)} replace those of {file.label}")

    def _influenced(self, sort: str) -> dict[str, Flaw]:
        changed = {}
        for flaw, scope, targets, is_doubtful in (each for file in self._files for each in file.influences):
            for target in (each for each in targets or () if (each[0] == "parameter") == (sort == "parameter")):
                if name := self._names.resolve(target, scope) or (None if is_doubtful else target[1]):
                    changed[name] = flaw
        return changed

    def _gate(self, declaration: Declaration) -> Definition:
        _, name, _, scope, place, content, mentions = declaration
        resolve = self._names.resolve
        if isinstance(content, Flaw):
            return replace(content, inputs=tuple(filter(None, (resolve(each, scope) for each in mentions))))
        if isinstance(content, Event):  # a constant of a formula
            return content
        assert isinstance(content, Formula)
        kind, k, references = content
        inputs = tuple([resolve(each, scope) or "" for each in references])
        if "" in inputs:
            pairs = list(zip(inputs, references, strict=True))
            inputs = tuple(found or each[1] for found, each in pairs if found or each[1] in self._changed)
            lacking = (each for found, each in pairs if not found and each[1] not in self._changed)
            if faults := [f"{place}: gate {name!r} uses {self._names.undefined(each, scope)}" for each in lacking]:
                return Flaw(listing(faults, "; "), place, inputs)
        try:
            return Gate(kind, inputs, k, place)
        except ModelError as error:
            return Flaw(f"{place}: gate {name!r}: {error}", place, inputs)

    def _define_events(self, events: list[Declaration]) -> None:
        """Only those in use are worked out, so that the rest of a large data file costs nothing and draws no notice."""
        definitions = self._definitions
        used = {name for each in definitions.values() for name in inputs_of(each)}.union(definitions)
        valueless = []
        for each in events:
            if each.name in used:
                if each.content is None:
                    valueless.append(each)
                else:
                    define(definitions, each.name, self._event(each))
        plain = {each.name: definitions.get(each.name) for each in valueless}
        for group in (group for file in self._files for group in file.groups if not used.isdisjoint(group.members)):
            self._apply(group, plain)
        false = []
        for sort, name, _, _, place, _, _ in valueless:
            if name in definitions:
                continue
            if sort == "house-event":
                definitions[name] = Event(Law("house", "0"), place=place)
                false.append(repr(name))
            else:
                self.missing.add(name)
                definitions[name] = Flaw(f"{place}: basic event {name!r}: it needs one value, and has none", place)
        if false:
            self.notices.append(f"{self._model.label}: house events without a value are false: {listing(false)}")

    def _event(self, declaration: Declaration) -> Event | Flaw:
        _, name, _, _, place, content, _ = declaration
        if not isinstance(content, Deferred):
            assert isinstance(content, Event | Flaw)
            return content
        try:
            return content.event(self._parameters)
        except ModelError as error:
            return Flaw(f"{place}: basic event {name!r}: {error}", place)

    def _apply(self, group: Group, plain: dict[str, Definition | None]) -> None:
        """A member may have a definition of its own, if that agrees with the group's distribution."""
        found: dict[str, Definition]
        try:
            total, expansion = group.expand(self._parameters)
            found = dict(expansion)
        except ModelError as error:
            flaw = Flaw(f"{group.place}: common-cause group {group.name!r}: {error}", group.place)
            self._definitions.update(dict.fromkeys(group.members, flaw))
            return
        for name, definition in found.items():
            own = plain.pop(name, None)
            if isinstance(own, Event) and own.role == "initiator" and _same(own.law, total):
                del self._definitions[name]
            define(self._definitions, name, definition)


def _supplied(
    own: list[Declaration], gates: list[Declaration], data: Sequence[ModelFile], field: str
) -> list[Declaration]:
    """A file's own declarations, then the data files' of other names. One without a value hides nothing."""
    if not data:
        return own
    defined = {each.name for each in own + gates if each.content is not None}
    offered = (each for file in data for each in getattr(file, field))
    return own + [each for each in offered if each.name not in defined or each.content is None]


def _same(law: Law, other: Law) -> bool:
    return law == other or (law.model == other.model == "fixed" and evaluate(law, 0.0) == evaluate(other, 0.0))


def _renamed(tree: FaultTree | InvalidTree, names: dict[str, str]) -> FaultTree | InvalidTree:
    """With the names that `export` had to change, unless an edit has made two of them alike."""
    if not names or isinstance(tree, InvalidTree):
        return tree
    new = {name: names.get(name, name) for name in (*tree.gates, *tree.events)}
    if len(set(new.values())) < len(new):
        return tree
    gates = {new[name]: replace(gate, inputs=tuple(new[x] for x in gate.inputs)) for name, gate in tree.gates.items()}
    return FaultTree(tree.tree_id, gates, {new[name]: event for name, event in tree.events.items()})


def sound_events(model: ModelFile, data: Sequence[ModelFile]) -> tuple[object, dict[str, Event]] | None:
    """The events that a file's trees may use, and all about them but their probabilities that shapes its trees.

    None if any is wrong, is an expression, is defined twice, or may be changed by something else.
    """
    events: dict[str, Event] = {}
    outline = []
    for file in (model, *data):
        if file.influences or file.groups or file.original_names or file.tree_id:
            return None
        for element, name, path, _, _, content, _ in file.events:
            if name in events or not isinstance(content, Event):
                return None
            events[name] = content
            outline.append((file is model, element, name, path, content.law if content.is_house else None))
    return outline, events
