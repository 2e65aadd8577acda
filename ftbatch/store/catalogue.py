"""A run's input, packed small: a library of any size fits in memory, and trees are unpacked as they are needed."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from hashlib import blake2b

import msgspec

from ftbatch.model.failure import Law
from ftbatch.model.structure import structure_of
from ftbatch.model.tree import Event, FaultTree, Gate
from ftbatch.store.schemas import Columns


@dataclass(frozen=True, slots=True)
class PackedTree:
    structure: str  # the key of its structure
    data: str  # a digest of its events' data and its coherence: with `structure`, all that decides its numbers
    content: str  # a digest of those and its names: all that decides its rows
    logic: str  # a digest of its named gates and house events, whatever the order of their inputs
    edges: int
    packed: bytes = field(repr=False)

    @classmethod
    def of(cls, tree: FaultTree) -> "PackedTree":
        structure, names = structure_of(tree)
        gates, events = tree.gates.values(), tree.events.values()
        tables: dict[str, Columns] = {
            "gates": {
                "gate": list(tree.gates),
                "kind": [gate.kind for gate in gates],
                "k": [gate.k for gate in gates],
                "inputs": [gate.inputs for gate in gates],
            },
            "events": {
                "event": list(tree.events),
                **dict(zip(Law._fields, zip(*(event.law for event in events), strict=True), strict=True)),
                "role": [event.role for event in events],
                "label": [event.label for event in events],
            },
        }
        data = digest([tree.coherent, [(event.law, event.role) for event in tree.basic_events.values()]])
        houses = sorted((name, event.law) for name, event in tree.events.items() if event.is_house)
        logic = sorted((name, gate.kind, gate.k, sorted(gate.inputs)) for name, gate in tree.gates.items())
        return cls(
            structure=structure.key,
            data=data,
            content=digest([structure.key, data, names]),
            logic=digest([logic, houses]),
            edges=structure.edges,
            packed=zlib.compress(msgspec.msgpack.encode(tables), 1),
        )

    def tables(self) -> dict[str, Columns]:
        """Its rows of a library's `gates` and `events`, without the `tree_id`."""
        tables: dict[str, Columns] = msgspec.msgpack.decode(zlib.decompress(self.packed))
        return tables

    def unpack(self, tree_id: str) -> FaultTree:
        tables = self.tables()
        gates = zip(*(tables["gates"][name] for name in ("gate", "kind", "inputs", "k")), strict=True)
        events = zip(*(tables["events"][name] for name in ("event", "role", "label", *Law._fields)), strict=True)
        return FaultTree(
            tree_id,
            {name: Gate(kind, tuple(inputs), k) for name, kind, inputs, k in gates},
            {name: Event(Law(*law), role, label) for name, role, label, *law in events},
        )


@dataclass(frozen=True)
class Catalogue:
    trees: dict[str, PackedTree]
    invalid: dict[str, str] = field(default_factory=dict)  # messages
    notices: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, trees: Iterable[FaultTree]) -> "Catalogue":
        return cls({tree.tree_id: PackedTree.of(tree) for tree in trees})

    def count(self) -> int:
        return len(self.trees) + len(self.invalid)

    def digest(self) -> str:
        return digest([[(tree_id, tree.content) for tree_id, tree in self.trees.items()], list(self.invalid)])


def digest(value: object) -> str:
    return blake2b(msgspec.msgpack.encode(value), digest_size=16).hexdigest()
