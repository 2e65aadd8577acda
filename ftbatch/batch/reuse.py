"""What a run keeps in the cache, and under which keys. Without a cache, nothing is ever found.

Limits are in no key: what was finished holds whatever the limits are, and what was not is never kept.
"""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from ftbatch.analysis.families import Family
from ftbatch.analysis.options import Options
from ftbatch.model.tree import GroupDefinition
from ftbatch.ordering.race import Build
from ftbatch.reduction.decomposition import Decomposition
from ftbatch.store.cache import Cache
from ftbatch.store.catalogue import PackedTree
from ftbatch.store.schemas import Rows, height

if TYPE_CHECKING:
    from ftbatch.analysis.groups import SolvedGroup


class Reuse:
    def __init__(self, cache: Cache | None, options: Options, scenarios: str | None) -> None:
        """`scenarios` is a digest of their file."""
        self._cache = cache
        self._scenarios = scenarios
        self._result_options = {name: value for name, value in options.described().items() if "limit" not in name}

    def rows(self, tree_id: str, tree: PackedTree) -> Rows | None:
        rows = self._get(self._rows_key(tree_id, tree), dict[str, dict[str, list[Any]]])
        if rows:
            for table in (rows["trees"], rows["modules"]):
                table.update(cached=[True] * height(table), seconds=[0.0] * height(table))
            del rows["modules"]["worker"]
        return rows or None

    def keep_rows(self, tree_id: str, tree: PackedTree, rows: Rows) -> None:
        if "message" not in rows["trees"]:  # it is ok, and no limit left anything out
            self._put(self._rows_key(tree_id, tree), rows)

    def decomposition(self, tree: PackedTree, way: Options) -> tuple[Decomposition, float] | None:
        """With the seconds that it took."""
        return self._get(_decomposition_key(tree, way), tuple[Decomposition, float]) or None

    def keep_decomposition(self, tree: PackedTree, way: Options, value: Decomposition, seconds: float) -> None:
        self._put(_decomposition_key(tree, way), (value, seconds))

    def build(self, task_key: Hashable) -> Build | None:
        return self._get(("build", task_key), Build) or None

    def keep_build(self, task_key: Hashable, built: Build) -> None:
        self._put(("build", task_key), built)

    def family(self, task_key: Hashable) -> tuple[Family, float] | None:
        return self._get(("family", task_key), tuple[Family, float]) or None

    def keep_family(self, task_key: Hashable, family: Family, seconds: float) -> None:
        self._put(("family", task_key), (family, seconds))

    def group(self, definition: GroupDefinition) -> "SolvedGroup | None":
        from ftbatch.analysis.groups import SolvedGroup  # scipy is slow to import

        return self._get(self._group_key(definition), SolvedGroup) or None

    def keep_group(self, definition: GroupDefinition, solved: "SolvedGroup") -> None:
        self._put(self._group_key(definition), solved)

    def _group_key(self, definition: GroupDefinition) -> tuple[object, ...]:
        return (
            "group",
            definition.text,
            [self._result_options[x] for x in ("mission_time", "times", "arithmetic", "verify")],
        )

    def _rows_key(self, tree_id: str, tree: PackedTree) -> tuple[object, ...]:
        return "rows", tree.content, self._result_options, self._scenarios and (self._scenarios, tree_id)

    def _get(self, key: tuple[object, ...], kind: Any) -> Any:
        return self._cache and self._cache.get(key, kind)

    def _put(self, key: tuple[object, ...], value: object) -> None:
        if self._cache:
            self._cache.put(key, value)


def _decomposition_key(tree: PackedTree, way: Options) -> tuple[object, ...]:
    return "decomposition", tree.logic.structure, way.method, way.reduction, way.ordering == "auto"
