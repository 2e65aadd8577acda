"""A tree as compressed bytes, with the digests that tell which work it can share with others."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec

from ftbatch.model.details import NO_DETAILS, Details
from ftbatch.model.dynamic_trees import outline_of
from ftbatch.model.failure import FailureModel
from ftbatch.model.structure import Logic, Structure, structure_of
from ftbatch.model.tree import KINDS, Event, FaultTree, Gate, GroupDefinition
from ftbatch.tables.schema import Columns

# Runs of every release are compared by a digest of these, so the list must not change.
_HOUSE_FIELDS = attrgetter("model", "probability", "intensity", "failure_rate", "repair_time", "inspection_interval")
DYNAMIC = "dynamic-"  # begins the key of a dynamic tree's structure
_STRUCTURE = msgspec.msgpack.Decoder(tuple[int, tuple[Logic, ...], tuple[tuple[int, ...], ...]])


@dataclass(frozen=True, slots=True)
class PackedLogic:
    """A tree's gates, and the names of its events."""

    structure: str  # the key of its structure
    naming: str  # a digest of the names of the structure's nodes
    digest: str  # of its named gates and house events, whatever the order of their inputs
    edges: int
    coherent: bool
    gates: bytes = field(repr=False)
    events: bytes = field(repr=False)
    names: bytes = field(repr=False)  # of the structure's nodes
    integers: bytes = field(repr=False)  # its structure

    @classmethod
    def of(cls, tree: FaultTree) -> "PackedLogic":
        is_dynamic = tree.is_dynamic
        structure, names = structure_of(outline_of(tree) if is_dynamic else tree)
        gates = tree.gates.values()
        houses = sorted((name, _HOUSE_FIELDS(event.law)) for name, event in tree.events.items() if event.is_house)
        unordered = sorted((name, gate.kind, gate.k, sorted(gate.inputs)) for name, gate in tree.gates.items())
        columns = {
            "gate": list(tree.gates),
            "kind": [gate.kind for gate in gates],
            "k": [gate.k for gate in gates],
            "inputs": [gate.inputs for gate in gates],
        }
        if any(labels := [gate.label for gate in gates]):
            columns["label"] = labels
        key, ordered = structure.key, []
        if is_dynamic:
            columns["probability"] = [gate.probability for gate in gates]
            key = DYNAMIC + digest([key, columns["kind"], columns["probability"]])
            ordered = [sorted((name, x.inputs, x.probability) for name, x in tree.gates.items() if x.kind not in KINDS)]
        return cls(
            key,
            digest(names),
            digest([unordered, houses, *ordered]),
            structure.edges,
            tree.coherent,
            _compressed(columns),
            _compressed(list(tree.events)),
            _compressed(names),
            _compressed([structure.variables, structure.gates, structure.groups]),
        )

    @property
    def is_dynamic(self) -> bool:
        return self.structure.startswith(DYNAMIC)

    def unpacked(self) -> Structure:
        """Return its structure. That of a dynamic tree is only an outline, which must not be quantified."""
        return Structure(*_STRUCTURE.decode(zlib.decompress(self.integers)))

    def table(self) -> Columns:
        """Return its rows of a library's `gates`, without the `tree_id`."""
        gates: Columns = _expanded(self.gates)
        return gates

    def event_names(self) -> list[str]:
        return list(_expanded(self.events))


class BasicEvents(NamedTuple):
    """A tree's basic events, by their numbers in its structure."""

    names: tuple[str, ...]
    models: tuple[FailureModel, ...]
    initiators: tuple[bool, ...]
    details: tuple[Details, ...] = ()


@dataclass(frozen=True, slots=True)
class PackedTree:
    logic: PackedLogic
    data: str  # a digest of its events' data and its coherence: with its structure, all that decides its numbers
    events: bytes = field(repr=False)
    has_expressions: bool = False
    has_group_events: bool = False
    has_channels: bool = False  # several `unrevealed` events
    groups: tuple[GroupDefinition, ...] = ()
    places: bytes = field(default=b"", repr=False)  # where its gates and events were written, if that is kept

    @classmethod
    def of(cls, tree: FaultTree, with_places: bool = False) -> "PackedTree":
        found = cls.joining(PackedLogic.of(tree), list(tree.events.values()))
        if with_places:
            places = {name: each.place for name, each in (*tree.gates.items(), *tree.events.items())}  # type: ignore[attr-defined]
            found = replace(found, places=_compressed(places))
        if not tree.groups:
            return found
        # A group finds its events by name.
        data = digest([found.data, found.logic.naming, [group.text for group in tree.groups]])
        return replace(found, data=data, groups=tree.groups)

    @classmethod
    def joining(cls, logic: PackedLogic, events: Sequence[Event]) -> "PackedTree":
        """Make a tree of some logic and an event for each of its event names."""
        columns = {
            **dict(zip(FailureModel._fields, zip(*(event.law for event in events), strict=True), strict=True)),
            "role": [event.role for event in events],
            "label": [event.label for event in events],
        }
        data = digest([logic.coherent, [(event.law, event.role) for event in events if not event.is_house]])
        if (details := [event.details for event in events]).count(NO_DETAILS) < len(events):
            columns.update(zip(Details._fields, zip(*details, strict=True), strict=True))
            data = digest([data, details])
        models = columns["model"]
        flags = any(columns["expression"]), "group" in models, models.count("unrevealed") > 1
        return cls(logic, data, _compressed(columns), *flags)

    @property
    def content(self) -> tuple[str, str, str]:
        """Return all that decides its rows."""
        return self.logic.structure, self.logic.naming, self.data

    def basic_events(self) -> BasicEvents:
        table = self.table("events")
        models = map(FailureModel._make, zip(*(table[name] for name in FailureModel._fields), strict=True))
        rows = zip(table["event"], models, table["role"], _details(table), strict=True)
        basic = [(name, model, role == "initiator", more) for name, model, role, more in rows if model.model != "house"]
        return BasicEvents(*zip(*basic, strict=True)) if basic else BasicEvents((), (), ())

    def node_names(self) -> list[str]:
        """Name the nodes of its structure."""
        return list(_expanded(self.logic.names))

    def stored(self, name: str) -> Columns:
        """Return a table as it is stored. Each event of its groups has a row, to show that it is no misspelling."""
        table = self.table(name)
        if name != "events" or not self.groups:
            return table
        others = [event for group in self.groups for event in group.events if event not in table["event"]]
        more = {"event": others, "model": ["group"] * len(others)}
        return {column: [*values, *more.get(column, [None] * len(others))] for column, values in table.items()}

    def table(self, name: str) -> Columns:
        """Return its rows of a library's `gates` or `events`, without the `tree_id`."""
        if name == "events":
            return {"event": self.logic.event_names(), **_expanded(self.events)}
        return self.logic.table()

    def unpack(self, tree_id: str) -> FaultTree:
        tables = {name: self.table(name) for name in ("gates", "events")}
        places = _expanded(self.places) if self.places else {}
        gates = zip(*(tables["gates"][name] for name in ("gate", "kind", "inputs", "k")), strict=True)
        chances, labels = (
            dict(zip(tables["gates"]["gate"], tables["gates"].get(column, ()), strict=False))
            for column in ("probability", "label")
        )
        events = zip(
            *(tables["events"][name] for name in ("event", "role", "label", *FailureModel._fields)), strict=True
        )
        return FaultTree(
            tree_id,
            {
                name: Gate(
                    kind, tuple(inputs), k, places.get(name, ""), probability=chances.get(name), label=labels.get(name)
                )
                for name, kind, inputs, k in gates
            },
            {
                name: Event(FailureModel(*law), role, label, places.get(name, ""), details=details)
                for (name, role, label, *law), details in zip(events, _details(tables["events"]), strict=True)
            },
            self.groups,
        )


def _details(events: Columns) -> list[Details]:
    """Return each event's details. A tree without any has none of their columns."""
    if Details._fields[0] not in events:
        return [NO_DETAILS] * len(events["event"])
    return list(map(Details._make, zip(*(events[name] for name in Details._fields), strict=True)))


def _compressed(value: object) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(value), 1)


def _expanded(content: bytes) -> Any:
    return msgspec.msgpack.decode(zlib.decompress(content))


def digest(value: object) -> str:
    return blake2b(msgspec.msgpack.encode(value), digest_size=16).hexdigest()
