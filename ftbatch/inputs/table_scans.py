"""The first pass over a library: jobs read its files, or shares of them, and store the rows sorted by tree."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

from ftbatch import limits
from ftbatch.errors import ModelError
from ftbatch.execution.jobs import Job, batches
from ftbatch.formats.tables.csv_table import read_csv
from ftbatch.formats.tables.layouts import NODES, Layout
from ftbatch.formats.tables.sheets import Sheet
from ftbatch.formats.tables.side_notes import SideNote
from ftbatch.formats.tables.table import Header, Row
from ftbatch.inputs.model_sources import check_size, size_or_zero
from ftbatch.inputs.other_tables import check_other_sheets
from ftbatch.inputs.parquet_tables import read_parquet
from ftbatch.inputs.stored_tables import Run, RunWriter
from ftbatch.inputs.table_files import TableFile, forms, no_table, open_workbook, sheet_rows, table_files
from ftbatch.inputs.table_parts import TEXT, WORKBOOKS
from ftbatch.inputs.typed_files import TypedTable, header_for, tables_in, tables_in_workbook
from ftbatch.storage.local import explained
from ftbatch.storage.locations import Location
from ftbatch.storage.scratch import Kept, Scratch
from ftbatch.tables.library import EVENT_TREE_TABLES, EVENTS, GATES, INVALID

_TYPED = "typed"  # in place of a suffix: a file whose tables are told by their headers
_BYTES_IN_A_SHARE, _MOST_SHARES = 500_000, 256
_ROWS_AT_A_TIME = 50_000


class _Share(NamedTuple):
    file: TableFile
    number: int  # of the file, in its table
    size: float
    share: int
    shares: int


@dataclass
class Scan:
    """What came of reading a share of a table."""

    rows: Kept[tuple[list[Run], Counter[str]]] | None = None
    notices: list[str] = field(default_factory=list)
    notes: list[SideNote] = field(default_factory=list)
    layouts: list[Layout] = field(default_factory=list)
    digests: list[bytes] = field(default_factory=list)  # of the files
    fault: str | None = None


class TableScans:
    """The scans of one table. `scans` is filled in by whoever runs `jobs`."""

    def __init__(self, library: Location, name: str, table: str, typed: Sequence[Location], scratch: Scratch) -> None:
        """`typed` are the library's files that may hold any of its tables."""
        self.scans, self.files = [Scan()], [TableFile(each, _TYPED, {}) for each in typed]
        self.absence: str | None = None  # says that a folder has no events
        kind = table
        if library.is_folder():
            header = _header(name, table, self.scans[0])
            try:
                if table == GATES.name or forms(library, table):
                    self.files += table_files(library, table, header)
                elif table == EVENTS.name:
                    self.absence = no_table(library, table)
            except ModelError as error:
                self.scans[0].fault = str(error)
            kind = NODES if table == GATES.name and not forms(library, EVENTS.name) else table
        self._stamps = [file.location.proof() for file in self.files]
        shares = (share for number, file in enumerate(self.files) for share in _shares(file, number))
        cut = batches(shares, lambda share: share.size, max(_BYTES_IN_A_SHARE, self._size() / _MOST_SHARES))
        self.jobs = [Job(scan_table, (each, name, kind, scratch)) for each in cut]

    def fault(self) -> str | None:
        """Say why the table cannot be used, once it has been scanned."""
        stamps = zip(self.files, self._stamps, strict=True)
        changes = (f"{x.location}: it changed while it was read" for x, stamp in stamps if x.location.proof() != stamp)
        return next((scan.fault for scan in self.scans if scan.fault), None) or next(changes, None)

    def _size(self) -> int:
        return sum(size_or_zero(file.location) for file in self.files)


def scan_table(shares: Sequence[_Share], library: str, table: str, scratch: Scratch) -> Scan:
    scan, writer = Scan(), RunWriter(scratch)
    try:
        for share in shares:
            _scan_share(share, library, table, scan, writer)
            scan.digests += [_digest(share.file.location)] if share.share == 0 else []
    except ModelError as error:
        scan.fault = str(error)
        return scan
    writer.flush()
    scan.rows = scratch.keep((writer.runs, writer.counts))
    return scan


def _digest(file: Location) -> bytes:
    try:
        with file.open() as stream:
            return bytes(hashlib.file_digest(stream, "sha256").digest())  # type: ignore[call-overload]
    except OSError as error:
        raise ModelError(explained(error)) from None


def _header(library: str, table: str, scan: Scan) -> Header:
    return replace(header_for(table, library), notices=scan.notices, notes=scan.notes, layouts=scan.layouts)


def _shares(file: TableFile, number: int) -> Iterator[_Share]:
    """Divide a large Parquet file by its row groups. Any other file is read whole."""
    size = size_or_zero(file.location)
    shares = min(_MOST_SHARES, math.ceil(size / _BYTES_IN_A_SHARE) or 1) if file.suffix == ".parquet" else 1
    return (_Share(file, number, size / shares, share, shares) for share in range(shares))


def _scan_share(share: _Share, library: str, table: str, scan: Scan, writer: RunWriter) -> None:
    location, suffix, partition = share.file
    header = _header(library, table, scan)
    if suffix == _TYPED:
        _scan_typed_file(share, library, table, scan, writer)
        return
    if suffix in WORKBOOKS:
        book = open_workbook(location)
        sheet = book.sheets[0] if len(book.sheets) == 1 else GATES.name if table == NODES else table
        check_other_sheets(book, location, [sheet], header)
        _add_rows(sheet_rows(book, location, sheet, header), share.number, writer)
        return
    try:
        check_size(location, limits.TABLE_FILE_BYTES)
        file = location.open_in_parts() if share.shares > 1 else location.open()
    except OSError as error:
        raise ModelError(explained(error)) from None
    with file:
        if suffix not in TEXT:
            for first_row, cells in read_parquet(file, str(location), header, partition, share.share, share.shares):
                writer.add_columns(share.number, str(location), first_row, cells)
        elif partition:
            raise ModelError(f"{location}: only Parquet parts may take columns from their folders' names")
        else:
            _add_rows(read_csv(file, str(location), header), share.number, writer)


def _scan_typed_file(share: _Share, library: str, table: str, scan: Scan, writer: RunWriter) -> None:
    """Read those of a file's tables that go into one table of the library."""
    location, header = share.file.location, _header(library, table, scan)
    book = open_workbook(location) if location.name.lower().endswith(WORKBOOKS) else None
    if table == INVALID.name:
        if book and book.sheet(table):
            _add_rows(sheet_rows(book, location, table, header), share.number, writer)
        return
    is_logic = table in (GATES.name, NODES)
    found = list(tables_in_workbook(book, location)) if book else tables_in(location, scan.notices if is_logic else [])
    if book and table == EVENTS.name:
        check_other_sheets(
            book, location, [*(x.name for x in (INVALID, *EVENT_TREE_TABLES)), *(x.name for x in found)], header
        )
    own = [each for each in found if each.table in ((GATES.name, NODES) if is_logic else [table])]
    is_one_tree = len({each.name for each in own}) == 1
    first_row = 1
    for each in own:
        header = _header(library if is_one_tree else each.name, each.table, scan)
        if each.sheet:
            first_row = _add_rows(_typed_rows(each, each.sheet, header), share.number, writer, first_row)
        else:
            parquet = share._replace(file=TableFile(location, ".parquet", {}))
            _scan_share(parquet, library, each.table, scan, writer)


def _typed_rows(table: TypedTable, sheet: Sheet, header: Header) -> Iterator[Row]:
    rows = sheet.rows(header)
    if table.table == EVENTS.name and table.name.lower().startswith("house"):
        return (row._replace(cells={**row.cells, "type": "house"}) for row in rows)
    return rows


def _add_rows(rows: Iterator[Row], file: int, writer: RunWriter, first_row: int = 1) -> int:
    """Store rows, and return the number of the next."""
    while batch := list(islice(rows, _ROWS_AT_A_TIME)):
        writer.add_rows(file, first_row, batch)
        first_row += len(batch)
    return first_row
