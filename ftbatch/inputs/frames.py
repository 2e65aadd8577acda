"""Frames and trees that Python holds, as sources. Each becomes Parquet in memory, and is read like any table."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ftbatch.errors import UsageError
from ftbatch.inputs.packing import PackedTree
from ftbatch.inputs.typed_trees import Node
from ftbatch.model.tree import FaultTree
from ftbatch.storage.held import Held
from ftbatch.storage.locations import Location
from ftbatch.storage.places import Place
from ftbatch.tables.library import EVENTS, GATES


def places_of(sources: object) -> list[Place]:
    """Turn paths, frames and trees, or lists and mappings of them, into places. A mapping's keys name its frames."""
    places: list[Place] = []
    trees = []
    for name, each in _flat("frame", sources):
        if isinstance(each, str | os.PathLike | Location):
            places.append(each)
        elif isinstance(each, FaultTree | Node):
            trees.append(each.tree(None if name == "frame" else name) if isinstance(each, Node) else each)
        else:
            places.append(
                Held(f"{name} {len(places) + 1}" if name == "frame" else name, f"{name}.parquet", _parquet(each))
            )
    return places + (_tables_of(trees) if trees else [])


def _flat(name: str, sources: object) -> Iterator[tuple[str, Any]]:
    if isinstance(sources, str | os.PathLike | Location | FaultTree | Node) or _is_frame(sources):
        yield name, sources
    elif isinstance(sources, Mapping):
        for key, each in sources.items():
            yield from _flat(str(key), each)
    elif isinstance(sources, Iterable) and not isinstance(sources, bytes):
        for each in sources:
            yield from _flat(name, each)
    else:
        raise UsageError(f"a source is a path, a frame or a tree, and not {type(sources).__name__}")


def _is_frame(value: object) -> bool:
    return any(hasattr(value, each) for each in ("__arrow_c_stream__", "to_parquet", "sink_parquet"))


def _parquet(frame: Any) -> bytes:
    import pyarrow as pa  # slow to import
    import pyarrow.parquet as pq

    if hasattr(frame, "to_parquet"):  # pandas, whose NaN is a blank, and whose columns may mix numbers and text
        frame = frame.reset_index(drop=not any(frame.index.names))
        table = pa.table([_column(frame.iloc[:, at]) for at in range(frame.shape[1])], list(map(str, frame.columns)))
    else:
        table = pa.table(frame.collect() if hasattr(frame, "sink_parquet") else frame)
    plain = {pa.string_view(): pa.large_string(), pa.null(): pa.large_string()}
    table = table.cast(pa.schema([each.with_type(plain.get(each.type, each.type)) for each in table.schema]))
    pq.write_table(table, sink := pa.BufferOutputStream())
    return bytes(sink.getvalue().to_pybytes())


def _column(series: Any) -> Any:
    import pyarrow as pa

    try:
        return pa.array(series, from_pandas=True)
    except pa.ArrowException:
        return pa.array([None if is_blank else str(x) for x, is_blank in zip(series, series.isna(), strict=True)])


def _tables_of(trees: list[FaultTree]) -> list[Place]:
    from ftbatch.storage.parquet import encode  # slow to import

    if grouped := [tree.tree_id for tree in trees if tree.groups]:
        raise UsageError(f"{grouped[0]!r} has dependency groups; name its library instead")
    if len({tree.tree_id for tree in trees}) < len(trees):
        raise UsageError("two trees have one name; give each its own, as in top.tree('name')")
    packed = [(tree.tree_id, PackedTree.of(tree)) for tree in trees]
    contents = {x.name: encode(x, ((name, each.stored(x.name)) for name, each in packed)) for x in (GATES, EVENTS)}
    return [Held(f"the trees' {name}", f"{name}.parquet", content) for name, content in contents.items()]
