"""The second pass over a library: one job cuts it into pieces, and a job for each piece checks and packs its trees.

Rows that have been read before, in this run or a cached one, are known by their digests and not read again. If only a
tree's event data is new, its gates are not read again either.
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from itertools import groupby
from typing import NamedTuple

from ftbatch.execution import worker_state
from ftbatch.execution.jobs import batches
from ftbatch.formats.tables.common_causes import stray_groups
from ftbatch.formats.tables.library_tables import Findings, LibraryReader
from ftbatch.formats.tables.loose.arrangement import arranged
from ftbatch.formats.tables.side_notes import SideNote
from ftbatch.formats.tables.table import Row
from ftbatch.inputs.catalogue import Found, TreeStore
from ftbatch.inputs.packing import PackedLogic, PackedTree, digest
from ftbatch.inputs.stored_tables import NameIndex, Run, RunWriter, SelectedRows, StoredTable, WholeTable
from ftbatch.model.assembly import listing
from ftbatch.model.tested_together import ChannelNotice
from ftbatch.model.tree import Event, FaultTree, InvalidTree, TreeWithoutData
from ftbatch.storage.cache import Cache, Key
from ftbatch.storage.scratch import Kept, Scratch

Scanned = tuple[Sequence[str], Sequence[Kept[tuple[list[Run], Counter[str]]]]]  # a table's files, and its scans
_FEWEST_ROWS, _MOST_ROWS, _PIECES = 8000, 30_000, 16


class _Context(NamedTuple):
    """All that the job of a piece needs to know of the whole library."""

    reader: LibraryReader
    gates: StoredTable
    events: StoredTable
    tree_ids: frozenset[str]
    common_names: str  # a digest
    common_data: str  # a digest, of the notes too


class _KnownLogic(NamedTuple):
    logic: PackedLogic
    houses: str  # a digest of the house events that it was made with


class _Keys(NamedTuple):
    logic: Key
    tree: str


def cut_library(
    name: str, tables: Mapping[str, Scanned], notes: Sequence[SideNote], is_loose: bool, scratch: Scratch
) -> tuple[Kept[object], list[list[str]], list[InvalidTree], list[str]]:
    """Return the context for the pieces, their trees' ids, the invalid trees that are in no piece, and notices.

    The rows of a library that `is_loose` are arranged first.
    """
    (gates, gate_counts), (events, event_counts), groups, (listed, listed_counts) = (
        _joined(column, tables[table], scratch)
        for table, column in (
            ("gates", "gate"),
            ("events", "event"),
            ("ccf_groups", "ccf_group"),
            ("invalid", "message"),
        )
    )
    faults: dict[str | None, list[str]] = {}
    notices: list[str] = []
    if is_loose:
        found = arranged(gates.all_rows(scratch), events.all_rows(scratch))
        (gates, gate_counts), (events, event_counts) = (
            _stored("gate", found.gates, scratch),
            _stored("event", found.events, scratch),
        )
        faults.update(found.faults.items())
        notices = found.notices
    gate_rows, group_rows = WholeTable(gates, gate_counts, scratch), WholeTable(*groups, scratch)
    if group_rows:
        has_row = NameIndex(events, scratch).trees_with
        if stray := list(stray_groups(group_rows, gate_rows, has_row)):
            faults[None] = stray
    reader = LibraryReader(gate_rows, WholeTable(events, event_counts, scratch), group_rows, name, notes, faults)
    invalid = list(reader.invalid)
    invalid += [InvalidTree(x, listing(own, "; ")) for x, own in faults.items() if x and x not in gate_counts]
    if is_loose and not (gate_counts or invalid):
        invalid.append(
            InvalidTree(
                name,
                f"{listing(gates.labels or tables['gates'][0])}: no row is a gate, such as AND or OR",
            )
        )
    for tree_id, rows in WholeTable(listed, listed_counts, scratch).items():
        if tree_id is None or tree_id not in gate_counts:  # a tree that has gates again was mended since the import
            message = rows[-1].cells.get("message")
            invalid.append(InvalidTree(tree_id or name, str(message or "it was invalid when it was imported")))

    common = sorted(reader.common.items())
    data = [
        (x, (each.law, each.role, each.label, each.details) if isinstance(each, Event) else None) for x, each in common
    ]
    subjects = sorted({note.subject for note in reader.notes})
    context = _Context(
        reader, gates, events, frozenset(gate_counts), digest([x for x, _ in common]), digest([data, subjects])
    )
    rows_of = {tree_id: count + event_counts[tree_id] for tree_id, count in sorted(gate_counts.items()) if tree_id}
    most = min(_MOST_ROWS, max(_FEWEST_ROWS, sum(rows_of.values()) / _PIECES))
    return scratch.keep(context), batches(rows_of, rows_of.__getitem__, most), invalid, notices + reader.notices


def _joined(name_column: str, table: Scanned, scratch: Scratch) -> tuple[StoredTable, Counter[str]]:
    labels, scans = table
    runs: list[Run] = []
    counts: Counter[str] = Counter()
    for own_runs, own_counts in map(scratch.fetch, scans):
        runs += own_runs
        counts.update(own_counts)
    return StoredTable(name_column, labels, runs), counts


def _stored(name_column: str, rows: Sequence[Row], scratch: Scratch) -> tuple[StoredTable, Counter[str]]:
    writer, first = RunWriter(scratch), 1
    for _, alike in groupby(rows, lambda row: [key for key, cell in row.cells.items() if isinstance(cell, list)]):
        writer.add_rows(0, first, batch := list(alike))
        first += len(batch)
    writer.flush()
    return StoredTable(name_column, (), writer.runs), writer.counts


def find_group_events(table: Scanned, scratch: Scratch) -> set[str]:
    """Find the events that a table gives the model `group`, whether or not a tree uses them."""
    rows = (row for own in WholeTable(*_joined("event", table, scratch), scratch).values() for row in own)
    return {
        row.trimmed("event") or ""
        for row in rows
        if str(row.cells.get("model")).strip().lower() == "group" and isinstance(row.cells.get("event"), str)
    }


def read_trees(
    context: Kept[_Context], tree_ids: Sequence[str], store: TreeStore, cache: Cache | None
) -> tuple[list[Found], Findings, ChannelNotice]:
    """Check, pack and store the trees of one piece."""
    shared = store.scratch.fetch_shared(context)
    gates = shared.gates.select(store.scratch, (x for each in tree_ids for x in shared.reader.gate_ids(each)))
    events = shared.events.select(store.scratch, (x for each in tree_ids for x in shared.reader.event_ids(each)))
    piece = _Piece(shared, gates, events, store, cache, _OtherTrees(shared, store.scratch))
    results = piece.read(tree_ids)
    entries = store.add([(tree_id, x) for tree_id, x in results.items() if isinstance(x, PackedTree)])
    return [*entries, *(x for x in results.values() if isinstance(x, InvalidTree))], piece.findings, piece.channels


class _OtherTrees:
    """Fetches the rows of the trees that a piece's trees transfer to."""

    def __init__(self, context: _Context, scratch: Scratch) -> None:
        self._context, self._scratch = context, scratch
        self.gates = lru_cache(maxsize=256)(partial(self._rows, context.gates))
        self.events = lru_cache(maxsize=256)(partial(self._rows, context.events))

    def _rows(self, table: StoredTable, tree_id: str) -> Sequence[Row]:
        return table.select(self._scratch, [tree_id]).get(tree_id, [])

    @cached_property
    def _index(self) -> NameIndex:
        return NameIndex(self._context.gates, self._scratch)

    def with_gate(self, names: Collection[str]) -> Mapping[str, Sequence[str]]:
        found = {name: list(filter(None, trees)) for name, trees in self._index.trees_with(names).items()}
        for name in self._context.tree_ids.intersection(names):
            found[name] = list(dict.fromkeys([name, *found.get(name, ())]))
        return found


@dataclass
class _Piece:
    context: _Context
    gates: SelectedRows
    events: SelectedRows
    store: TreeStore
    cache: Cache | None
    others: _OtherTrees
    findings: Findings = field(default_factory=Findings)
    channels: ChannelNotice = field(default_factory=ChannelNotice)
    known: dict[str, PackedTree] = field(default_factory=dict)  # the trees that drew no notice, by their keys

    def read(self, tree_ids: Sequence[str]) -> dict[str, PackedTree | InvalidTree]:
        keys = {tree_id: key for tree_id in tree_ids if (key := self._keys(tree_id))}
        piece_key = ("piece", sorted({key.tree for key in keys.values()}))
        cached = self.cache.get(piece_key, dict[str, PackedTree]) if self.cache else None
        self.known.update(cached or {})
        if self.cache and cached is None:
            self.cache.prefetch(key.logic for key in keys.values())
        results = {tree_id: self._tree(tree_id, keys.get(tree_id)) for tree_id in tree_ids}
        if self.cache and cached is None:
            self.cache.put(piece_key, self.known)
            self.cache.flush()
        return results

    def _keys(self, tree_id: str) -> _Keys | None:
        if self.store.keeps_places or not self.context.reader.stands_alone(tree_id):
            return None
        gates, events = self.gates.digests(tree_id), self.events.digests(tree_id)
        if not (gates and events):
            return None
        (gate_rows, _), (event_rows, event_names) = gates, events
        logic = ("table logic", gate_rows, event_names, self.context.common_names)
        return _Keys(logic, digest([gate_rows, event_rows, self.context.common_data]))

    def _tree(self, tree_id: str, keys: _Keys | None) -> PackedTree | InvalidTree:
        recent = worker_state.current().recent
        if keys and (
            packed := self.known.get(keys.tree) or recent.get(keys.tree) or self._with_new_data(tree_id, keys)
        ):
            if packed.has_channels and not self.channels.is_full:
                self.channels.look_at(packed.unpack(tree_id))
            return self._remember(keys, packed)

        tree, findings = self.context.reader.tree(tree_id, self.gates, self.events, self.others)
        self.findings.include(findings)
        if isinstance(tree, TreeWithoutData):  # it is not remembered, as another run may not take it
            keys, tree = None, self.store.admitted(tree)
        if not isinstance(tree, FaultTree):
            return tree
        self.channels.look_at(tree)
        packed = self.store.pack(tree)
        if not keys or findings:
            return packed
        logic = _KnownLogic(packed.logic, _houses(list(tree.events.values())))
        recent.put(keys.logic, logic, _size(packed))
        if self.cache:
            self.cache.put(keys.logic, logic)
        return self._remember(keys, packed)

    def _with_new_data(self, tree_id: str, keys: _Keys) -> PackedTree | None:
        """Join a tree's events to logic that is known, if there is such logic and nothing else has changed."""
        known = worker_state.current().recent.get(keys.logic) or (
            self.cache and self.cache.get(keys.logic, _KnownLogic)
        )
        if not known:
            return None
        logic, houses = known
        events = self.context.reader.sound_events(logic.event_names(), self._own_events(tree_id))
        return PackedTree.joining(logic, events) if events and _houses(events) == houses else None

    @cached_property
    def _own_events(self) -> Callable[[str], list[tuple[str, Event] | None]]:
        return self.events.mapped(self.context.reader.sound_event)

    def _remember(self, keys: _Keys, packed: PackedTree) -> PackedTree:
        self.known[keys.tree] = packed
        worker_state.current().recent.put(keys.tree, packed, _size(packed))
        return packed


def _houses(events: Sequence[Event]) -> str:
    return digest([(number, event.law) for number, event in enumerate(events) if event.is_house])


def _size(packed: PackedTree) -> int:
    return 1000 + 30 * packed.logic.edges
