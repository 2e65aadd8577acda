"""Reading and writing single Parquet files.

Arrow's own threads are never used: one that frees a Python object while Python is exiting aborts the process.
"""

import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache
from itertools import accumulate, chain, groupby, repeat
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ftbatch.storage.locations import Location
from ftbatch.tables.schema import Columns, Schema, height
from ftbatch.version import __version__

FORMAT_KEY = b"ftbatch.format_version"
_ROWS_AT_A_TIME = 50_000
_TYPES = {
    "string": pa.string(),
    "list<string>": pa.list_(pa.string()),
    "list<float64>": pa.list_(pa.float64()),
    "int64": pa.int64(),
    "float64": pa.float64(),
    "bool": pa.bool_(),
}


def encode(schema: Schema, trees: Iterable[tuple[str, Columns]], run_id: str | None = None) -> bytes:
    """Make a file of some trees' rows, with every declared column and its format version. What they lack is null."""
    groups = (_table(_arrow_schema(schema), group, run_id) for group in _row_groups(trees))
    return _encoded(schema, chain([first], groups)) if (first := next(groups, None)) else _empty(schema)


def do_without_pandas() -> None:
    """Keep Arrow from importing pandas, which it would do for its first array. Only a process of our own may."""
    sys.meta_path.insert(0, finder := _NoPandas())
    try:
        pa.array([])
    finally:
        sys.meta_path.remove(finder)


class _NoPandas:
    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


@cache
def _empty(schema: Schema) -> bytes:
    return _encoded(schema, ())


def _writer(sink: Any, schema: Any) -> Any:
    """Open a file. Other columns than the keys are smaller, and quicker to write, without a dictionary."""
    return pq.ParquetWriter(sink, schema, compression="zstd", use_dictionary=["run_id", "tree_id"])


@cache
def _arrow_schema(schema: Schema) -> Any:
    metadata = {FORMAT_KEY: str(schema.version), b"ftbatch.version": __version__}
    return pa.schema([(column.name, _TYPES[column.type]) for column in schema.columns], metadata)


def _encoded(schema: Schema, groups: Iterable[Any]) -> bytes:
    sink = pa.BufferOutputStream()
    with _writer(sink, _arrow_schema(schema)) as writer:
        for group in groups:
            writer.write_table(group)
    content: bytes = sink.getvalue().to_pybytes()
    return content


def joined(files: Iterable[bytes]) -> bytes:
    """Make one file of several that `encode` made for one table. There must be at least one."""
    tables = (pq.ParquetFile(pa.BufferReader(each), pre_buffer=False).read(use_threads=False) for each in files)
    group, sink = [next(tables)], pa.BufferOutputStream()
    with _writer(sink, group[0].schema) as writer:
        for table in tables:
            if sum(map(len, group)) >= _ROWS_AT_A_TIME:
                writer.write_table(pa.concat_tables(group))
                group = []
            group.append(table)
        writer.write_table(pa.concat_tables(group))
    content: bytes = sink.getvalue().to_pybytes()
    return content


def _row_groups(trees: Iterable[tuple[str, Columns]]) -> Iterator[list[tuple[str, Columns]]]:
    group, rows = [], 0
    for tree_id, columns in trees:
        group.append((tree_id, columns))
        rows += height(columns)
        if rows >= _ROWS_AT_A_TIME:
            yield group
            group, rows = [], 0
    if rows:
        yield group


def _table(schema: Any, trees: Sequence[tuple[str, Columns]], run_id: str | None) -> Any:
    """Join some trees' rows. Those that several trees share, as one object, are turned into Arrow's form only once."""
    distinct = list({id(columns): columns for _, columns in trees}.values())
    own_heights, heights = list(map(height, distinct)), [height(columns) for _, columns in trees]
    given = set().union(*distinct)

    def joined_column(name: str) -> Any:
        values: list[Any] = []
        for columns, rows in zip(distinct, own_heights, strict=True):
            values += columns[name] if name in columns else repeat(None, rows)
        return pa.array(values, schema.field(name).type)

    table = pa.table({name: joined_column(name) for name in given.intersection(schema.names)})
    if len(distinct) < len(trees):
        starts = dict(zip(map(id, distinct), accumulate(own_heights, initial=0), strict=False))
        slices = (table.slice(starts[id(columns)], rows) for (_, columns), rows in zip(trees, heights, strict=True))
        table = pa.concat_tables(slices).combine_chunks()

    def whole_column(name: str, kind: Any) -> Any:
        if name in given:
            return table[name]
        if name == "tree_id":
            return pa.array(list(chain.from_iterable(map(repeat, (name for name, _ in trees), heights))), kind)
        return pa.repeat(pa.scalar(run_id if name == "run_id" else None, kind), sum(heights))

    return pa.Table.from_arrays([whole_column(field.name, field.type) for field in schema], schema=schema)


def read_records(
    file: Location, columns: Sequence[str], tree_ids: Collection[str] | None = None
) -> list[dict[str, Any]]:
    """Read some columns of a file that ftbatch wrote. Raises OSError if it is damaged."""
    content = file.read()
    try:
        table = pq.ParquetFile(pa.BufferReader(content), pre_buffer=False).read(columns, use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise OSError(f"{file} is damaged: {error}") from None
    if tree_ids is not None:  # a tree's rows are together
        runs = [(name, len(list(same))) for name, same in groupby(table["tree_id"].to_pylist())]
        ends = accumulate(count for _, count in runs)
        slices = (
            table.slice(end - count, count) for (name, count), end in zip(runs, ends, strict=True) if name in tree_ids
        )
        return [record for each in slices for record in each.to_pylist()]
    records: list[dict[str, Any]] = table.to_pylist()
    return records
