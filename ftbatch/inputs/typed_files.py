"""Workbooks, CSV files and frames whose tables are told by their headers, whatever they are called."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, NamedTuple

from ftbatch import limits
from ftbatch.errors import ModelError
from ftbatch.formats.tables.csv_table import csv_sheet
from ftbatch.formats.tables.layouts import EVENTS, GATES, GROUPS, NODES, layout_of
from ftbatch.formats.tables.sheet_tables import filled_cells, table_of, tables_on
from ftbatch.formats.tables.sheets import Sheet, record
from ftbatch.formats.tables.table import Header
from ftbatch.formats.tables.unknown_columns import could_matter
from ftbatch.inputs.model_sources import check_size
from ftbatch.inputs.table_files import open_workbook
from ftbatch.inputs.table_parts import TEXT, WORKBOOKS, opening
from ftbatch.storage.local import explained
from ftbatch.storage.locations import Location
from ftbatch.tables.library import LIBRARY_TABLES

if TYPE_CHECKING:
    from ftbatch.inputs.workbooks import Workbook

_REQUIRED = {
    GATES: ("tree_id", "gate", "kind", "inputs"),
    NODES: ("tree_id", "gate", "kind", "inputs"),
    EVENTS: ("event",),
    GROUPS: (),
    "invalid": ("tree_id", "message"),
}
_NO_INPUT = re.compile(
    r"results?|summary|outputs?|(minimal )?cut ?sets|importance|scenarios?|invalid|lists|columns|sequences|event trees"
)
_MORE_EVENTS = re.compile(r"(house|undeveloped|condition\w+|initiating) events?|houses|initiators")
_OF_GROUPS = re.compile(r"(ccf|cccg|common ?causes?( failures?)?|beta)( ?(group|factor|data|member))?s?")


class TypedTable(NamedTuple):
    table: str  # GATES, NODES, EVENTS or GROUPS
    name: str  # of its sheet or file
    sheet: Sheet | None  # None for Parquet, which is read by columns
    has_numbers: bool = False

    @property
    def is_logic(self) -> bool:
        return self.table in (GATES, NODES)


def header_for(table: str, only_tree: str | None = None) -> Header:
    """Describe a table's header. `only_tree` names the tree of gates that have no `tree_id`."""
    schemas = [each for each in LIBRARY_TABLES if each.name in ((GATES, EVENTS) if table == NODES else [table])]
    known = dict.fromkeys(name for each in schemas for name in (*each.names, *(x.name for x in each.input_columns)))
    tree = only_tree if table in (GATES, NODES) else None
    return Header(table, _REQUIRED[table], list(known), only_tree=tree, could_matter=partial(could_matter, table))


def _headers() -> dict[str, Header]:
    return {table: header_for(table) for table in (NODES, EVENTS, GROUPS)}


def words_of(name: str) -> str:
    return " ".join(re.split(r"[\s_.-]+", name.strip().lower()))


def is_of_groups(name: str) -> bool:
    """Say whether the name of a sheet or a file is one for common-cause groups."""
    return bool(_OF_GROUPS.fullmatch(words_of(name)))


def tables_in(file: Location, notices: list[str]) -> list[TypedTable]:
    """Find the tables in a file. Raises ModelError if it cannot be read."""
    path = PurePosixPath(file.name)
    suffix = path.suffix.lower()
    if suffix in WORKBOOKS:
        return list(tables_in_workbook(open_workbook(file), file))
    try:
        check_size(file, limits.TABLE_FILE_BYTES)
        if suffix == ".parquet":
            return _parquet_table(file, path.stem)
        return _csv_tables(file.read(), file, notices)
    except OSError as error:
        raise ModelError(explained(error)) from None


def tables_in_workbook(book: "Workbook", file: Location) -> Iterator[TypedTable]:
    """Find the tables of a workbook. If it has the sheets `gates` and `events`, only some other sheets may have any."""
    named = {title: table for table in (GATES, EVENTS) if (title := book.sheet(table))}
    for name in book.sheets:
        words, sheet = words_of(name), Sheet(f"{file}, sheet {name}", book.records(name))
        if len(named) == 2 and name in named:
            yield TypedTable(named[name], name, sheet, named[name] == EVENTS)
        elif _NO_INPUT.fullmatch(words) and len(book.sheets) > 1:
            continue
        elif len(named) < 2 or _MORE_EVENTS.fullmatch(words) or is_of_groups(name):
            sheet = sheet._replace(records=list(sheet.records))
            found = [TypedTable(x.table, name, x.sheet, x.has_numbers) for x in tables_on(sheet, _headers())]
            if not found and name in named:  # its reading will say what it lacks
                found = [TypedTable(NODES if named[name] == GATES else EVENTS, name, sheet)]
            yield from (each for each in found if len(named) < 2 or each.table != NODES)


def _csv_tables(content: bytes, file: Location, notices: list[str]) -> list[TypedTable]:
    header = header_for(NODES)
    sheet = csv_sheet(io.BytesIO(content), str(file), header)
    found = tables_on(sheet, _headers())
    notices += header.notices
    return [TypedTable(each.table, PurePosixPath(file.name).stem, each.sheet, each.has_numbers) for each in found]


def _parquet_table(file: Location, stem: str) -> list[TypedTable]:
    from ftbatch.inputs.parquet_tables import column_names  # Arrow is slow to import

    names = column_names(file)
    table = stem if stem == EVENTS else table_of(names, _headers()) or {GATES: NODES, GROUPS: GROUPS}.get(stem)
    if table is None:
        return []
    has_numbers = layout_of(names, table, header_for(table).known).has_numbers
    if table == NODES and not has_numbers and layout_of(names, GATES, header_for(GATES).known).has("tree_id"):
        table = GATES if stem == GATES else NODES
    return [TypedTable(table, stem, None, has_numbers)]


def glance_at(file: Location) -> list[TypedTable]:
    """Find the tables in a file, going by the start of a CSV file. There are none if it cannot be read."""
    with suppress(ModelError):
        if file.name.lower().endswith((*TEXT, ".txt")):
            start = opening(file)
            if len(start) < 1 << 16:
                return _csv_tables(start, file, [])
            # The last line is cut short, and may be cut within a character or a quotation.
            text = start.decode("utf-16" if start[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8", "ignore")
            return _csv_tables(text.replace('"', "").rpartition("\n")[0].encode(), file, [])
        return tables_in(file, [])
    return []


def no_logic(file: Location) -> str:
    """Say why a file has no gates, with the likeliest header that it has."""
    rows: list[list[str]] = []
    with suppress(ModelError, OSError):
        suffix = PurePosixPath(file.name).suffix.lower()
        if suffix in WORKBOOKS:
            book = open_workbook(file)
            rows = [each.values for name in book.sheets for each, _ in zip(book.records(name), range(30), strict=False)]
        elif suffix == ".parquet":
            from ftbatch.inputs.parquet_tables import column_names

            rows = [column_names(file)]
        else:
            records = csv_sheet(io.BytesIO(opening(file)), str(file), header_for(NODES)).records
            rows = [each.values for each, _ in zip(records, range(30), strict=False)]
    header = header_for(NODES)
    best = max(rows, key=lambda row: (header.score(row), sum(map(bool, row)) > 1), default=[])
    layout = layout_of(best, NODES, header.known, partial(filled_cells, [record("", x) for x in rows if x != best]))
    lacks = [
        *([] if layout.has("gate") else ["a column of names, such as id"]),
        *([] if layout.has("kind") else ["a column type, with AND, OR and the like for the gates"]),
        *(
            []
            if any(map(layout.has, ("inputs", "parent", "level")))
            else [
                "a column inputs, which lists each gate's inputs, or parent, which names the gate above each row, "
                "or level; a cell's indent is not read"
            ]
        ),
    ]
    columns = ", ".join(repr(cell[:40]) for cell in best[:12] if cell) or "none"
    return (
        f"{file}: it has no table of gates; the likeliest header is {columns}, which lacks "
        f"{', and '.join(lacks) or 'a row of its own'}. `ftbatch init` writes a template"
    )
