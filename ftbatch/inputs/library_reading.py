"""Reads a library by jobs. The client sees only the ids of its trees, and then their entries."""

from collections.abc import Callable, Sequence
from functools import partial

from ftbatch.execution.jobs import CrashError, Job, Workers
from ftbatch.formats.notices import Doubt, from_source
from ftbatch.formats.tables.layouts import NODES, Layout
from ftbatch.formats.tables.library_tables import Findings
from ftbatch.formats.tables.loose.arrangement import needs_arranging
from ftbatch.inputs.catalogue import Entry, Found, TreeStore
from ftbatch.inputs.event_tree_tables import LibraryPlant, may_have_event_trees, read_event_trees
from ftbatch.inputs.libraries import library_name
from ftbatch.inputs.library_pieces import cut_library, find_group_events, read_trees
from ftbatch.inputs.packing import digest
from ftbatch.inputs.sources import Sources
from ftbatch.inputs.table_scans import Scan, TableScans
from ftbatch.inputs.typed_files import no_logic
from ftbatch.model.event_tree import EventTree
from ftbatch.model.tested_together import ChannelNotice
from ftbatch.model.tree import InvalidTree
from ftbatch.storage.cache import Cache
from ftbatch.storage.locations import Location
from ftbatch.tables.library import EVENTS, GATES, LIBRARY_TABLES


class LibraryReading:
    """Call `scan`, `cut`, `read_event_trees` and `read` in turn, and let the workers finish after each.

    If a table cannot be read at all, the result is one invalid tree named after the library. With a `fault`, each of
    its trees is invalid.
    """

    def __init__(self, library: Location, sources: Sources, workers: Workers, store: TreeStore, cache: Cache | None):
        fault, typed = sources.faults.get(str(library)), sources.typed_files(library)
        self.label, self._name, self._fault = str(library), library_name(library), fault
        self._library, self._workers, self._store, self._cache = library, workers, store, cache
        self._tables = {x.name: TableScans(library, self._name, x.name, typed, store.scratch) for x in LIBRARY_TABLES}
        self._context: object = None
        self._pieces: list[list[str]] = []
        self._notices: list[str] = []
        self._findings: dict[str, Findings] = {}  # by the first tree that each is about
        self.found: list[Found] = []
        self.channels = ChannelNotice()
        self._library, self.plant = library, LibraryPlant()

    def scan(self) -> None:
        for table, scans in self._tables.items():
            for job in scans.jobs:
                then = partial(scans.scans.__setitem__, len(scans.scans))
                scans.scans.append(Scan())
                self._workers.submit(job, then, partial(self._scan_crashed, table, then))

    def cut(self) -> None:
        scans = [scan for table in self._tables.values() for scan in table.scans]
        self._notices = [notice for scan in scans for notice in scan.notices]
        if faults := [fault for table in self._tables.values() if (fault := table.fault())] or self._lacking():
            self.found.append(InvalidTree(self._name, "; ".join(dict.fromkeys(faults))))
            return

        def then(answer: tuple[object, list[list[str]], list[InvalidTree], list[str]]) -> None:
            self._context, self._pieces, invalid, notices = answer
            self.found += invalid
            self._notices += notices

        tables = {table: self._scanned(table) for table in self._tables}
        notes = list(dict.fromkeys(note for scan in scans for note in scan.notes))
        is_loose = any(map(needs_arranging, self.layouts()))
        self._workers.submit(Job(cut_library, (self._name, tables, notes, is_loose, self._store.scratch)), then)

    def layouts(self) -> list[Layout]:
        """List how the columns of each file or sheet were understood, once they have been scanned."""
        return [layout for table in self._tables.values() for scan in table.scans for layout in scan.layouts]

    def _lacking(self) -> list[str]:
        """Say which table the library lacks, unless it does without: its gates' table may have the events too."""
        layouts = self.layouts()
        if not any(each.table in (GATES.name, NODES) for each in layouts):
            return [no_logic(self._library)]
        absence = self._tables[EVENTS.name].absence
        is_needed = not (self._store.takes_logic_alone or any(each.has_numbers for each in layouts))
        return [absence] if absence and is_needed else []

    def read_event_trees(self, is_wanted: bool) -> None:
        """Submit the job that reads its event trees, once it is cut."""

        def on_crash(error: CrashError) -> None:
            unread = EventTree(self._name, None, fault=f"{self.label}: its event trees could not be read: {error}")
            self.plant = LibraryPlant([unread] if is_wanted else (), is_there=True)

        if may_have_event_trees(self._library):
            job = Job(read_event_trees, (self._library, self._name, self.tree_ids(), is_wanted))
            self._workers.submit(job, partial(setattr, self, "plant"), on_crash)

    def tree_ids(self) -> list[str]:
        """List the ids of all its results, once it is cut and before it is read. An id may be there twice."""
        return [*(each.tree_id for each in self.found), *(tree_id for piece in self._pieces for tree_id in piece)]

    def read(self, take: Callable[[Sequence[Found]], None]) -> None:
        """Submit the pieces. `take` is given each result once, as it arrives."""

        def job_for(tree_ids: Sequence[str]) -> Job:
            return Job(read_trees, (self._context, tree_ids, self._store, self._cache))

        def arrive(found: Sequence[Found]) -> None:
            if self._fault:
                found = [InvalidTree(x.tree_id, self._fault) if isinstance(x, Entry) else x for x in found]
            self.found += found
            take(found)

        def then(answer: tuple[list[Found], Findings, ChannelNotice]) -> None:
            found, findings, channels = answer
            if findings:
                self._findings[min(each.tree_id for each in found)] = findings
            self.channels.include(channels)
            arrive(found)

        def on_crash(tree_id: str, error: CrashError) -> None:
            arrive([InvalidTree(tree_id, f"{self.label}: the tree could not be read: {error}")])

        take(list(self.found))
        for piece in self._pieces:
            self._workers.submit_divisible(piece, job_for, then, on_crash)

    def notices(self) -> list[str]:
        findings = Findings()
        for first in sorted(self._findings):
            findings.include(self._findings[first])
        notices = [*self._notices, *findings.notices(), *self.plant.notices]
        if self.plant.is_there and not self.plant.event_trees:
            notices.append(Doubt(f"skipped the event trees in {self.label}; `run --sequences` analyses them"))
        return from_source(self.label, notices)

    def source_digest(self) -> str:
        """Digest its files as they were scanned."""
        files = [[each for scan in table.scans for each in scan.digests] for table in self._tables.values()]
        partitions = [[file.partition for file in table.files] for table in self._tables.values()]
        return digest([files, partitions, self._name, bool(self._fault)])

    def group_events(self) -> set[str]:
        """Find the events that have the model `group`, whether or not a tree uses them."""
        job = Job(find_group_events, (self._scanned(EVENTS.name), self._store.scratch))
        return set().union(*self._workers.values([job]))

    def _scanned(self, table: str) -> tuple[list[str], list[object]]:
        scans = self._tables[table]
        return [str(file.location) for file in scans.files], [scan.rows for scan in scans.scans if scan.rows]

    def _scan_crashed(self, table: str, then: Callable[[Scan], None], error: CrashError) -> None:
        then(Scan(fault=f"{self.label}: the table {table} could not be read: {error}"))
