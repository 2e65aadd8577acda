"""The jobs of a run. Each fetches a shard of trees, solves them, and writes a part of every table."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from typing import NamedTuple

from ftbatch.execution import worker_state
from ftbatch.execution.fan_out import FanOutExecutor
from ftbatch.execution.inline import InlineExecutor
from ftbatch.inputs.catalogue import Entry, NamedTree, TreeStore
from ftbatch.inputs.packing import PackedLogic, PackedTree, digest
from ftbatch.model.tree import InvalidTree
from ftbatch.options import Options
from ftbatch.pipeline.cache_keys import RowCache
from ftbatch.pipeline.groups import SolvedGroups
from ftbatch.pipeline.tree_rows import invalid_rows, unsolved_group_rows
from ftbatch.results.writer import stage_parts
from ftbatch.storage.cache import Cache
from ftbatch.storage.scratch import Kept
from ftbatch.tables.library import EVENTS, GATES
from ftbatch.tables.rows import TreeRows
from ftbatch.tables.run import TREES
from ftbatch.tables.schema import Columns, Rows, Schema, height

_MOST_ROWS = 500_000  # that a job holds in memory


class Tools(NamedTuple):
    """What a job solves its trees with."""

    executor: InlineExecutor
    groups: SolvedGroups
    rows: RowCache


@dataclass(frozen=True)
class Work:
    """What a command does with the trees: `run` analyses them, and `benchmark` builds them in many ways."""

    options: Options
    tables: Sequence[Schema]
    solve: Callable[[Sequence[NamedTree], Options, Tools], Iterator[tuple[str, Rows]]]  # trees of one structure
    weight: float = 1.0  # about how many times as long it takes as a plain run


class RunContext(NamedTuple):
    work: Kept[Work]
    run_id: str
    store: TreeStore
    cache: Cache | None


class Written(NamedTuple):
    parts: list[str]  # in scratch storage
    tree_ids: list[str]
    seconds: float = 0.0


def solve_shard(context: RunContext, entries: Sequence[Entry], seconds: float, is_whole_run: bool) -> Written:
    """Solve trees until all are done, or the seconds have passed. The client shares out any that are left."""
    started, work = time.monotonic(), context.store.scratch.fetch_shared(context.work)
    trees = dict(context.store.load(entries))
    executor = FanOutExecutor(context.cache, is_eager=is_whole_run)
    tools = Tools(executor, SolvedGroups(work.options, executor, context.cache), RowCache(context.cache, work.options))
    solved, held, inputs = [], 0, _Inputs()
    for tree_id, rows in _solve(list(trees.items()), work, tools):
        worker_state.stop_if_abandoned()
        solved.append((tree_id, inputs.added_to(rows, trees[tree_id])))
        held += sum(map(height, solved[-1][1].values()))
        if held > _MOST_ROWS or time.monotonic() - started > seconds:
            break
    if context.cache:
        context.cache.flush()
    return _write(context, solved)._replace(seconds=time.monotonic() - started)


def write_invalid(context: RunContext, trees: Sequence[InvalidTree]) -> Written:
    return _write(context, [(tree.tree_id, invalid_rows(tree.message).tables) for tree in trees])


def write_failed(context: RunContext, entries: Sequence[Entry], message: str) -> Written:
    """Write the rows of trees that crashed their workers."""
    rows = TreeRows(status="failed", message=message, cached=False).tables
    inputs = _Inputs()
    return _write(context, [(tree_id, inputs.added_to(rows, tree)) for tree_id, tree in context.store.load(entries)])


def _solve(trees: Sequence[NamedTree], work: Work, tools: Tools) -> Iterator[tuple[str, Rows]]:
    """Give each tree its rows: from the cache, or else by solving its groups and then the tree."""
    tools.rows.prefetch(trees)
    for _, alike in groupby(trees, lambda tree: tree[1].logic.structure):
        fresh = []
        for tree_id, tree in alike:
            if rows := tools.rows.find(tree_id, tree):
                yield tree_id, rows
            elif failure := tools.groups.solve(tree):
                yield tree_id, unsolved_group_rows(*failure, work.options).tables
            else:
                fresh.append((tree_id, tree))
        yield from work.solve(fresh, work.options, tools) if fresh else ()


class _Inputs:
    """The trees as they were run. Trees that have the same gates, or the same events, share those rows."""

    def __init__(self) -> None:
        self._gates = cache(PackedLogic.table)
        self._events = cache(lambda tree: tree.stored(EVENTS.name))

    def added_to(self, rows: Rows, tree: PackedTree) -> Rows:
        """Add a tree's gates and events to its rows, and the digests by which `diff` finds causes."""
        digests: Columns = {
            "logic": [tree.logic.digest],
            "groups": [[group.name for group in tree.groups]],
            "group_digests": [[digest(group.text) for group in tree.groups]],
        }
        stored = {GATES.name: self._gates(tree.logic), EVENTS.name: self._events(tree)}
        return {**rows, **stored, TREES.name: {**rows[TREES.name], **digests}}


def _write(context: RunContext, trees: Sequence[tuple[str, Rows]]) -> Written:
    scratch = context.store.scratch
    parts = stage_parts(scratch.fetch_shared(context.work).tables, trees, context.run_id, scratch)
    return Written(parts, [tree_id for tree_id, _ in trees])
