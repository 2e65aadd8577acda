"""The Python calls. Each imports what it needs when it is called, so that `import ftbatch` is quick."""

import logging
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ftbatch.errors import UsageError

if TYPE_CHECKING:
    from distributed import Client

    from ftbatch.analysis.compiled import CompiledTree
    from ftbatch.model.library import Library
    from ftbatch.model.tree import FaultTree
    from ftbatch.store.runs import Run

_Path = str | os.PathLike[str]


def load(source: _Path | Iterable[_Path], *more: _Path) -> "Library":
    """Read libraries and model files into a mapping of `tree_id` to FaultTree.

    Invalid trees are left out with a logged warning. The result's `invalid` has their messages, and asking
    for one raises ModelError.
    """
    from ftbatch.model.assembly import listing
    from ftbatch.store.sources import read_sources

    library = read_sources([*([source] if isinstance(source, str | os.PathLike) else source), *more])
    if library.invalid:
        logging.getLogger(__name__).warning("left out invalid trees, see .invalid: %s", listing(library.invalid))
    return library


def compile(tree: "FaultTree", **options: Any) -> "CompiledTree":
    """Build one tree's BDDs in this process. Raises LimitError if a limit is reached.

    The options are those of `run`: method, reduction, ordering, arithmetic, importance, verify, mission_time,
    time_limit and memory_limit.
    """
    from ftbatch.analysis.compiled import CompiledTree
    from ftbatch.analysis.options import Options
    from ftbatch.model.tree import FaultTree

    if not isinstance(tree, FaultTree):
        raise UsageError(f"compile takes one tree, such as load(source)[tree_id], not {type(tree).__name__}")
    return CompiledTree(tree, Options.from_keywords(options))


def run(
    sources: _Path | Iterable[_Path],
    output: _Path,
    *,
    workers: int | None = None,
    client: "Client | None" = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> "Run":
    """Analyse every tree as `ftbatch run` does, and return the results.

    A local cluster of `workers` processes starts and stops by itself, unless a Dask `client` is given.
    `progress` is called with the number of trees done and the number in all. The other options are the
    command's, such as `method="direct"` or `time_limit=10`.
    """
    from ftbatch.analysis.options import Options
    from ftbatch.batch import runner

    report = progress or (lambda done, total: None)
    return runner.run(sources, Path(output), Options.from_keywords(options), workers, client, overwrite, report)


def open_run(path: _Path) -> "Run":
    """The results of an earlier run."""
    from ftbatch.store.runs import Run

    return Run(path)
