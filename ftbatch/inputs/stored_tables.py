"""A library's table in scratch storage, from which a job can fetch the rows of a few trees.

The rows may come in any order. Each job that scans a share of them sorts what it read by `tree_id`, and stores that
as a run of small Arrow blocks. The rows of a tree are then in at most one block of each run.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftbatch.errors import ModelError
from ftbatch.execution.jobs import batches
from ftbatch.formats.tables.table import Row
from ftbatch.storage.scratch import Extent, Scratch

_Value = TypeVar("_Value")
TEXT = pa.large_string()
TEXTS = pa.large_list(TEXT)

# Beside the cells, a block has these columns. A column of lists has a name of its own, as files may differ in that.
_ORDER, _PLACE, _PROBLEM, _DECIMAL_MARK, _LIST = "#order", "#place", "#problem", "#decimal mark", "[]"
_ROW_BITS = 40  # a row's order is its file's number, and then its own
_ROWS_IN_A_RUN, _ROWS_IN_A_BLOCK, _ROWS_IN_A_WINDOW = 500_000, 2000, 30_000
_WRITING = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
_READING = pa.ipc.IpcReadOptions(use_threads=False)
_SEPARATOR, _LIST_SEPARATOR, _NULL = "\x00", "\x01", "\x02"


class Run(NamedTuple):
    """Blocks in the order of their ids. The empty id stands for none."""

    first_ids: list[str]
    last_ids: list[str]
    blocks: list[Extent]


class RunWriter:
    """Sorts the rows that it is given into runs, and counts those of each id."""

    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch
        self._held: list[Any] = []
        self._held_rows = 0
        self.runs: list[Run] = []
        self.counts: Counter[str] = Counter()

    def add_columns(self, file: int, label: str, first_row: int, cells: Mapping[str, Any]) -> None:
        """Add consecutive rows of the table's file with this number."""
        if "tree_id" in cells and (ids := cells["tree_id"]).type == TEXTS:
            if ids.null_count < len(ids):
                row = first_row + pc.index(ids.is_valid(), True).as_py()
                raise ModelError(f"{label}, row {row}: tree_id holds a list, where one value belongs")
            cells = {name: column for name, column in cells.items() if name != "tree_id"}
        table = pa.table({name + _LIST if x.type == TEXTS else name: x for name, x in cells.items()})
        start = (file << _ROW_BITS) + first_row
        self._held.append(table.append_column(_ORDER, pa.array(np.arange(start, start + len(table)))))
        self._held_rows += len(table)
        if self._held_rows >= _ROWS_IN_A_RUN:
            self.flush()

    def add_rows(self, file: int, first_row: int, rows: Sequence[Row]) -> None:
        """Add rows that have their own places. In one call, a column has lists in all its cells or in none."""
        cells = {
            _PLACE: pa.array([row.place for row in rows], TEXT),
            _PROBLEM: pa.array([row.problem for row in rows], TEXT),
            _DECIMAL_MARK: pa.array([row.decimal_mark for row in rows], TEXT),
        }
        for name in dict.fromkeys(name for row in rows for name in row.cells):
            values = [row.cells.get(name) for row in rows]
            cells[name] = pa.array(values, TEXTS if any(isinstance(each, list) for each in values) else TEXT)
        self.add_columns(file, "", first_row, cells)

    def flush(self) -> None:
        held, rows, self._held, self._held_rows = self._held, self._held_rows, [], 0
        if not rows:
            return
        table = pa.concat_tables(held, promote_options="default")
        if "tree_id" not in table.column_names:
            table = table.append_column("tree_id", pa.nulls(rows, TEXT))
        written = table["tree_id"].combine_chunks().fill_null("").dictionary_encode()
        trimmed = [Row("", {"tree_id": each}).name("tree_id") or "" for each in written.dictionary.to_pylist()]
        ids = sorted(set(trimmed))
        rank = {tree_id: number for number, tree_id in enumerate(ids)}
        ranks = np.array([rank[each] for each in trimmed])[written.indices.to_numpy()]
        column = pa.array([each or None for each in ids], TEXT).take(ranks)
        table = table.set_column(table.column_names.index("tree_id"), "tree_id", column)
        if (np.diff(ranks) < 0).any():
            table = table.take(np.argsort(ranks, kind="stable"))

        counts = dict(zip(ids, np.bincount(ranks).tolist(), strict=True))
        cut, blocks, start = batches(ids, counts.__getitem__, _ROWS_IN_A_BLOCK), [], 0
        for size in (sum(map(counts.__getitem__, block)) for block in cut):
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, table.schema, options=_WRITING) as stream:
                stream.write_table(table.slice(start, size))
            blocks.append(sink.getvalue().to_pybytes())
            start += size
        self.runs.append(Run([block[0] for block in cut], [block[-1] for block in cut], self._scratch.add(blocks)))
        self.counts.update(counts)


@dataclass(frozen=True)
class StoredTable:
    name_column: str  # which tells a tree's rows apart
    labels: Sequence[str]  # of its files
    runs: Sequence[Run]

    def select(self, scratch: Scratch, tree_ids: Iterable[str | None]) -> "SelectedRows":
        wanted = list(dict.fromkeys(tree_ids))
        blocks: dict[Extent, None] = {}
        keys = sorted(each or "" for each in wanted)
        for first_ids, last_ids, extents in self.runs if keys else ():
            for at in range(bisect_left(last_ids, keys[0]), len(extents)):
                if (key := bisect_left(keys, first_ids[at])) == len(keys):
                    break
                if keys[key] <= last_ids[at]:
                    blocks[extents[at]] = None
        tables = [pa.ipc.open_stream(each, options=_READING).read_all() for each in scratch.read(list(blocks))]
        return SelectedRows(self, tables, wanted)

    def all_rows(self, scratch: Scratch) -> list[Row]:
        """Fetch every row, tree by tree, and within a tree in the order of its files."""
        blocks = [
            pa.ipc.open_stream(x, options=_READING).read_all() for run in self.runs for x in scratch.read(run.blocks)
        ]
        tree_ids = list(dict.fromkeys(each for block in blocks for each in pc.unique(block["tree_id"]).to_pylist()))
        return [row for rows in SelectedRows(self, blocks, tree_ids).values() for row in rows]


class NameIndex:
    """The names in a stored table, with their trees. Making it reads the whole table."""

    def __init__(self, table: StoredTable, scratch: Scratch) -> None:
        parts = [pa.table({"tree_id": pa.array([], TEXT), "name": pa.array([], TEXT)})]
        for run in table.runs:
            for block in (pa.ipc.open_stream(x, options=_READING).read_all() for x in scratch.read(run.blocks)):
                if table.name_column in block.column_names:
                    names = pc.utf8_trim_whitespace(block[table.name_column])
                    parts.append(pa.table({"tree_id": block["tree_id"], "name": names}))
        self._table = pa.concat_tables(parts).combine_chunks()
        self.size: int = self._table.nbytes

    def trees_with(self, names: Iterable[str]) -> dict[str, list[str]]:
        """Find the trees that have a row with each name. The empty id stands for none."""
        found: dict[str, dict[str, None]] = {}
        rows = self._table.filter(pc.is_in(self._table["name"], pa.array(list(names), TEXT)))
        for name, tree_id in zip(rows["name"].to_pylist(), rows["tree_id"].to_pylist(), strict=True):
            found.setdefault(name, {})[tree_id or ""] = None
        return {name: list(trees) for name, trees in found.items()}


class SelectedRows(Mapping[str | None, list[Row]]):
    """The rows of some trees. They stay Arrow columns until they are asked for, and can be digested as they are."""

    def __init__(self, source: StoredTable, blocks: Sequence[Any], tree_ids: Sequence[str | None]) -> None:
        self._source = source
        self._spans: dict[str | None, tuple[int, int]] = {}
        self._columns: dict[str, Any] = {}
        if not blocks:
            return
        table = pa.concat_tables(blocks, promote_options="default")
        trees = pc.index_in(table["tree_id"], pa.array(tree_ids, TEXT)).fill_null(len(tree_ids)).to_numpy()
        ends = np.cumsum(np.bincount(trees, minlength=len(tree_ids) + 1))[:-1].tolist()  # other trees' rows come last
        keys = [table[_ORDER].to_numpy(), trees]
        if source.name_column in table.column_names and len(table):  # so that a digest is the same in any row order
            names = table[source.name_column].combine_chunks().fill_null("").dictionary_encode()
            keys.insert(1, pc.rank(names.dictionary).to_numpy()[names.indices.to_numpy()])
        table = table.take(np.lexsort(keys)[: max(ends, default=0)])
        self._columns = {x: table[x].combine_chunks() for x in table.column_names if table[x].null_count < len(table)}
        spans = zip(tree_ids, [0, *ends], ends, strict=False)
        self._spans = {tree_id: (start, end) for tree_id, start, end in spans if end > start}

    def __getitem__(self, tree_id: str | None) -> list[Row]:
        start, end = self._spans[tree_id]
        columns = {name: column.slice(start, end - start).to_pylist() for name, column in self._columns.items()}
        orders = columns[_ORDER]
        return [row for _, row in sorted(zip(orders, self._rows(columns), strict=True))]

    def mapped(self, function: Callable[[Row], _Value]) -> Callable[[str], list[_Value]]:
        """Return a function that gives `function` of each row of a tree, in any order. The tree must have `digests`.

        Of the rows that differ only in their trees and places, just one is made into Python's objects and passed on.
        """
        kinds = self._whole_rows.texts.dictionary_encode().indices.to_numpy() if self._whole_rows else np.empty(0)
        values: dict[int, _Value] = {}

        def of_tree(tree_id: str) -> list[_Value]:
            start, end = self._spans.get(tree_id, (0, 0))
            own = kinds[start:end].tolist()
            if new := {kind: at for at, kind in enumerate(own, start) if kind not in values}:
                chosen = pa.array(new.values())
                rows = self._rows({name: column.take(chosen).to_pylist() for name, column in self._columns.items()})
                values.update(zip(new, map(function, rows), strict=True))
            return [values[kind] for kind in own]

        return of_tree

    def _rows(self, columns: dict[str, list[Any]]) -> list[Row]:
        orders, labels = columns.pop(_ORDER), self._source.labels
        nulls = [None] * len(orders)
        places, problems, marks = (columns.pop(name, nulls) for name in (_PLACE, _PROBLEM, _DECIMAL_MARK))
        names, mask = [name.removesuffix(_LIST) for name in columns], (1 << _ROW_BITS) - 1
        rows = zip(orders, places, problems, marks, zip(*columns.values(), nulls, strict=True), strict=True)
        return [
            Row(
                place or f"{labels[order >> _ROW_BITS]}, row {order & mask}",
                {name: cell for name, cell in zip(names, cells, strict=False) if cell is not None},
                problem,
                "." if mark is None else mark,
            )
            for order, place, problem, mark, cells in rows
        ]

    def __contains__(self, tree_id: object) -> bool:
        return tree_id in self._spans

    def __iter__(self) -> Iterator[str | None]:
        return iter(self._spans)

    def __len__(self) -> int:
        return len(self._spans)

    def digests(self, tree_id: str) -> tuple[bytes, bytes] | None:
        """Digest a tree's rows, and their names alone, whatever their order and place. Some rows cannot be."""
        if tree_id not in self._spans:
            return b"", b""
        if not (self._whole_rows and self._names):
            return None
        return self._whole_rows.digest(*self._spans[tree_id]), self._names.digest(*self._spans[tree_id])

    @cached_property
    def _whole_rows(self) -> "_Lines | None":
        return _lines({x: self._columns[x] for x in sorted(self._columns) if x not in (_ORDER, _PLACE, "tree_id")})

    @cached_property
    def _names(self) -> "_Lines | None":
        return _lines({name: x for name, x in self._columns.items() if name == self._source.name_column})


class _Lines(NamedTuple):
    """Rows written one after another, in a way that gives different rows different bytes."""

    header: bytes
    texts: Any
    content: memoryview
    offsets: Any

    def digest(self, start: int, end: int) -> bytes:
        digest = blake2b(self.header, digest_size=20)
        digest.update(self.content[self.offsets[start] : self.offsets[end]])
        return digest.digest()


def _lines(columns: Mapping[str, Any]) -> _Lines | None:
    """Write rows as lines. Returns None if a cell holds one of the control characters that mark them out."""
    texts = []
    for column in columns.values():
        cells = column.values if column.type == TEXTS else column
        content = bytes(cells.buffers()[2] or b"")
        if any(mark.encode() in content for mark in (_SEPARATOR, _LIST_SEPARATOR, _NULL)):
            return None
        if column.type == TEXTS:
            lists = pa.LargeListArray.from_arrays(column.offsets, cells.fill_null(_NULL * 2), mask=column.is_null())
            texts.append(pc.binary_join(lists, pa.scalar(_LIST_SEPARATOR, TEXT)).fill_null(_NULL))
        else:
            texts.append(column.fill_null(_NULL))
    if not texts:
        return None
    lines = pc.binary_join_element_wise(*texts, pa.scalar("", TEXT), pa.scalar(_SEPARATOR, TEXT))
    _, offsets, content = lines.buffers()
    return _Lines(repr(list(columns)).encode(), lines, memoryview(content), np.frombuffer(offsets, np.int64))


class WholeTable(Mapping[str | None, list[Row]]):
    """All the rows of a stored table, fetched a few trees at a time. It is fastest in the order of the ids."""

    def __init__(self, table: StoredTable, counts: Mapping[str, int], scratch: Scratch) -> None:
        self._table, self._counts, self._scratch = table, counts, scratch
        self._ids = sorted(counts)
        self._window: Mapping[str | None, list[Row]] = {}

    def __getitem__(self, tree_id: str | None) -> list[Row]:
        if tree_id not in self:
            raise KeyError(tree_id)
        if tree_id not in self._window:
            at = bisect_left(self._ids, tree_id or "")
            window = batches(self._ids[at : at + 1000], self._counts.__getitem__, _ROWS_IN_A_WINDOW)[0]
            self._window = self._table.select(self._scratch, window if tree_id else [None])
        return self._window[tree_id]

    def __contains__(self, tree_id: object) -> bool:
        return (tree_id or "") in self._counts

    def __iter__(self) -> Iterator[str | None]:
        return (each or None for each in self._ids)

    def __len__(self) -> int:
        return len(self._ids)
