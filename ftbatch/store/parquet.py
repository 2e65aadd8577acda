"""Reading and writing single Parquet files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ftbatch.errors import ModelError
from ftbatch.formats.table import Cell, Columns, Row, Table
from ftbatch.store.schemas import LIBRARY_FORMAT, Schema
from ftbatch.version import __version__

Record = Mapping[str, Any]

_FORMAT_KEY = b"ftbatch.format_version"
_TYPES = {
    "string": pa.string(),
    "list<string>": pa.list_(pa.string()),
    "int64": pa.int64(),
    "float64": pa.float64(),
    "bool": pa.bool_(),
}


def encode(schema: Schema, rows: Sequence[Record]) -> bytes:
    """A file with every declared column, stamped with its format version. What a row lacks is null."""
    metadata = {_FORMAT_KEY: str(schema.version), b"ftbatch.version": __version__}
    arrow = pa.schema([(column.name, _TYPES[column.type]) for column in schema.columns], metadata)
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_struct_array(pa.array(rows, pa.struct(arrow))).cast(arrow), sink, compression="zstd")
    content: bytes = sink.getvalue().to_pybytes()
    return content


def read_records(path: Path, columns: Sequence[str]) -> list[Record]:
    """Some columns of a file that ftbatch wrote. Raises OSError if it is damaged."""
    try:
        records: list[Record] = _read(path.read_bytes(), columns).to_pylist()
    except pa.ArrowException as error:
        raise OSError(f"{path} is damaged: {error}") from None
    return records


def read_parquet(content: bytes, label: str, columns: Columns, partition: Mapping[str, str]) -> Table:
    """A library's table, whoever wrote it. `partition` has the columns that the file's folders give."""
    try:
        arrow = _read(content)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise ModelError(f"{label}: not a readable Parquet file: {error}") from None
    stamp = (arrow.schema.metadata or {}).get(_FORMAT_KEY, b"1")
    if not stamp.isdigit() or int(stamp) > LIBRARY_FORMAT:
        raise ModelError(f"{label}: its library format is newer than ftbatch {__version__} reads; upgrade ftbatch")
    for name, value in partition.items():
        if name not in arrow.column_names:
            text = None if value == "__HIVE_DEFAULT_PARTITION__" else value
            arrow = arrow.append_column(name, pa.array([text] * arrow.num_rows, pa.string()))

    table = Table()
    index = columns.match(arrow.column_names, label, table.notices)
    cells = [_as_text(arrow.column(at), f"{label}: the column {name!r}") for name, at in index.items()]
    for number, values in enumerate(zip(*cells, strict=True), 1):
        table.rows.append(Row(f"{label}, row {number}", dict(zip(index, values, strict=True))))
    return table


def _read(content: bytes, columns: Sequence[str] | None = None) -> Any:
    """In this thread alone: one of Arrow's that frees Python's bytes while Python is exiting aborts the process."""
    return pq.ParquetFile(pa.BufferReader(content), pre_buffer=False).read(columns, use_threads=False)


def _as_text(column: Any, label: str) -> list[Cell]:
    """Arrow writes a float as the shortest decimal that gives it back, which is its value here."""
    try:
        if pa.types.is_boolean(column.type):
            column = column.cast(pa.int8())
        is_list = pa.types.is_nested(column.type)
        cells: list[Cell] = column.cast(pa.large_list(pa.large_string()) if is_list else pa.large_string()).to_pylist()
    except (pa.ArrowException, UnicodeError):
        raise ModelError(f"{label} has the type {column.type}, which cannot be read as text or numbers") from None
    return cells
