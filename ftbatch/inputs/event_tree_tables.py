"""A library's event trees: its tables `event_trees` and `sequences`. They are small, so one job reads them whole."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from ftbatch import limits
from ftbatch.errors import ModelError
from ftbatch.formats.tables.csv_table import read_csv
from ftbatch.formats.tables.event_tree_rows import EventTreeRows, could_matter, initiator_records, path_records
from ftbatch.formats.tables.side_notes import side_notes
from ftbatch.formats.tables.table import Header, Row
from ftbatch.inputs.model_sources import check_size
from ftbatch.inputs.table_files import forms, open_workbook, sheet_rows, table_files
from ftbatch.inputs.table_parts import TEXT, WORKBOOKS
from ftbatch.model.event_tree import EventTree
from ftbatch.storage.local import explained
from ftbatch.storage.locations import Location
from ftbatch.tables.library import EVENT_TREE_TABLES, INITIATORS, PATHS
from ftbatch.tables.schema import Columns, Schema, columns_of

_REQUIRED = {INITIATORS: ("initiating_event",), PATHS: ("initiating_event", "sequence")}
_OTHER_UNIT = re.compile(r"(\bper |/ ?)(h|hr|hour|day|week|month|demand)s?\b|\b(hourly|daily|monthly)\b", re.IGNORECASE)


class LibraryPlant(NamedTuple):
    """What a library holds of event trees."""

    event_trees: Sequence[EventTree] = ()
    formulas: Sequence[str] = ()  # the trees that are not analysed by themselves
    notices: Sequence[str] = ()
    is_there: bool = False


class _Header(Header):
    def skip(self, place: str, cells: Sequence[str]) -> None:
        """Refuse a note that may give the numbers another meaning."""
        text = " ".join(filter(None, cells))
        if _OTHER_UNIT.search(text) or any(
            each.subject in ("scale", "probability") for each in side_notes(place, cells)
        ):
            raise ModelError(f"{place}: frequencies are read as they stand, per year, but it has the note {text!r}")


def may_have_event_trees(library: Location) -> bool:
    if not library.is_folder():
        return library.name.lower().endswith(WORKBOOKS)
    return any(forms(library, table.name) for table in EVENT_TREE_TABLES)


def read_event_trees(library: Location, name: str, tree_ids: Collection[str], is_wanted: bool) -> LibraryPlant:
    """Read a library's event trees or, if they are not wanted, only which of its trees are their formulas."""
    reader, notices, formulas = EventTreeRows(name, set(tree_ids).__contains__), list[str](), list[str]()
    try:
        initiators = _rows(library, INITIATORS, notices)
        formulas = reader.formulas(initiators or ())
        if not is_wanted:
            return LibraryPlant((), formulas, (), bool(initiators) or _has(library, PATHS))
        paths = _rows(library, PATHS, notices)
        return LibraryPlant(reader.event_trees(initiators, paths or ()), formulas, notices, bool(initiators or paths))
    except ModelError as error:
        return LibraryPlant([EventTree(name, None, fault=str(error))] if is_wanted else (), formulas, (), True)


def event_tree_columns(trees: Sequence[EventTree]) -> dict[Schema, Columns]:
    records = {INITIATORS: initiator_records(trees), PATHS: path_records(trees)}
    return {schema: columns_of(schema, records[schema]) for schema in EVENT_TREE_TABLES}


def stored_event_trees(trees: Sequence[EventTree]) -> list[bytes]:
    """Make a Parquet file of each of the two tables."""
    from ftbatch.storage.parquet import encode  # slow to import

    return [encode(schema, [("", columns)]) for schema, columns in event_tree_columns(trees).items()]


def _has(library: Location, table: Schema) -> bool:
    if library.is_folder():
        return bool(forms(library, table.name))
    try:
        return open_workbook(library).sheet(table.name) is not None
    except ModelError:  # which its fault trees report
        return False


def _rows(library: Location, table: Schema, notices: list[str]) -> list[Row] | None:
    if not _has(library, table):
        return None
    known = table.names + [column.name for column in table.input_columns]
    header = _Header(table.name, _REQUIRED[table], known, notices, could_matter=could_matter)
    if library.is_folder():
        rows = [row for file in table_files(library, table.name, header) for row in _file_rows(*file, table, header)]
    else:
        rows = list(sheet_rows(open_workbook(library), library, table.name, header))
    if rows and table is PATHS and {"failed", "working", "factor"}.isdisjoint(x for row in rows for x in row.cells):
        raise ModelError(f"{library}: the table sequences needs a column 'failed', 'working' or 'factor'")
    return rows


def _file_rows(file: Location, suffix: str, partition: dict[str, str], table: Schema, header: Header) -> Iterator[Row]:
    from ftbatch.inputs.parquet_tables import read_parquet  # slow to import

    if suffix in WORKBOOKS:
        book = open_workbook(file)
        yield from sheet_rows(book, file, book.sheets[0] if len(book.sheets) == 1 else table.name, header)
        return
    try:
        check_size(file, limits.TABLE_FILE_BYTES)
        stream = file.open()
    except OSError as error:
        raise ModelError(explained(error)) from None
    with stream:
        if suffix in TEXT:
            yield from read_csv(stream, str(file), header)
            return
        for first, cells in read_parquet(stream, str(file), header, partition, 0, 1):
            for number, values in enumerate(zip(*(each.to_pylist() for each in cells.values()), strict=True), first):
                yield Row(f"{file}, row {number}", dict(zip(cells, values, strict=True)))
