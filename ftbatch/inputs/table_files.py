"""The files in which a library's table may be kept, and their rows."""

from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import unquote

from ftbatch import limits
from ftbatch.errors import ModelError, suggestion
from ftbatch.formats.notices import Doubt
from ftbatch.inputs.model_sources import check_size
from ftbatch.inputs.table_parts import TEXT, WORKBOOKS, Files, part_format, parts_in
from ftbatch.storage.local import explained
from ftbatch.storage.locations import Location

if TYPE_CHECKING:
    from ftbatch.formats.tables.table import Header, Row
    from ftbatch.inputs.workbooks import Workbook

_SUFFIXES = (".parquet", *TEXT, *WORKBOOKS)
_VERSIONED = {"_delta_log": "Delta", ".hoodie": "Hudi"}  # by the folder of its log


def forms(folder: Location, table: str) -> dict[str, Files]:
    """Find the files of each form in which a table is kept. There should be one form."""
    found = {}
    for name in folder.names():
        path, place = PurePosixPath(name.lower()), folder / name
        if path.stem != table or path.suffix not in ("", *_SUFFIXES):
            continue
        if not place.is_folder():
            found.update({name: {path: place}} if path.suffix else {})
        elif parts := parts_in(place, path.suffix or ".parquet"):
            found[f"{name}/"] = parts
    return found


class TableFile(NamedTuple):
    location: Location
    suffix: str  # that fits its content
    partition: dict[str, str]  # the columns that its folders' names give


def table_files(folder: Location, table: str, header: "Header") -> Iterator[TableFile]:
    """Yield the files of a table. Raises ModelError if it is missing, or if there is doubt about what belongs to it."""
    found = forms(folder, table)
    if not found:
        raise ModelError(no_table(folder, table))
    # A workbook that lies beside a table is most likely what the table was saved from.
    if len(found) > 1 and len(saved := [x for x in found if not x.lower().endswith(WORKBOOKS)]) == 1:
        others = " or ".join(x for x in found if x not in saved)
        header.notices.append(Doubt(f"{folder}: read {saved[0]}, and not {others}"))
        found = {saved[0]: found[saved[0]]}
    if len(found) > 1:
        raise ModelError(f"{folder}: it has both {' and '.join(found)}; keep just one")
    ((form, files),) = found.items()
    for log, kind in _VERSIONED.items() if form.endswith("/") else ():
        if ((parts := folder / form.rstrip("/")) / log).exists():
            raise ModelError(f"{parts} is a {kind} table, whose parts include deleted rows; export it")
    for below, location in files.items():
        suffix = part_format(below, location, header) if form.endswith("/") else below.suffix
        if suffix is None:
            header.notices.append(Doubt(f"{location}: skipped, as it is no part of the table"))
        else:
            keys = (part.partition("=") for part in below.parent.parts)
            yield TableFile(location, suffix, {key: unquote(value) for key, equals, value in keys if equals})


def no_table(folder: Location, table: str) -> str:
    hint = suggestion(f"{table}.csv", folder.names())
    return f"{folder}: no {table}.parquet, .csv, .tsv or .xlsx, or folder {table}/ of Parquet parts{hint}"


def open_workbook(file: Location) -> "Workbook":
    from ftbatch.inputs.workbooks import Workbook

    try:
        check_size(file, limits.WORKBOOK_BYTES)
        return Workbook(file.read(), str(file))
    except OSError as error:
        raise ModelError(explained(error)) from None


def sheet_rows(book: "Workbook", file: Location, table: str, header: "Header") -> "Iterator[Row]":
    from ftbatch.formats.tables.sheets import Sheet  # a run of model files does without it

    if (sheet := book.sheet(table.strip().lower())) is None:
        hint = suggestion(table, map(str.lower, book.sheets))
        raise ModelError(f"{file}: no sheet {table!r}{hint}; its sheets are {', '.join(book.sheets)}")
    return Sheet(f"{file}, sheet {sheet}", book.records(sheet)).rows(header)
