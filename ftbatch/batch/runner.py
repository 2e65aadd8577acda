"""A whole run: read the sources, work through the trees on a cluster, and write their rows."""

import platform
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from hashlib import blake2b
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ftbatch.analysis.options import DEFAULT_MEMORY_LIMIT, SMALLEST_MEMORY_LIMIT, Options
from ftbatch.batch import machine
from ftbatch.batch.processes import WorkerProcesses
from ftbatch.batch.rows import Member, invalid_rows
from ftbatch.errors import UsageError
from ftbatch.model.library import Library
from ftbatch.store.runs import Run
from ftbatch.store.schemas import Rows
from ftbatch.store.sources import Source, as_paths, read_sources
from ftbatch.version import __version__

if TYPE_CHECKING:
    from distributed import Client

    from ftbatch.batch.cluster import Cluster
    from ftbatch.store.run_writer import RunWriter

# Called with the number of trees that have their rows, and the number in all.
Progress = Callable[[int, int], None]


def run(
    sources: Source | Iterable[Source],
    output: Path,
    options: Options,
    workers: int | None = None,
    client: "Client | None" = None,
    overwrite: bool = False,
    progress: Progress = lambda done, total: None,
) -> Run:
    paths = as_paths(sources)
    if client is not None and workers is not None:
        raise UsageError("workers is the size of a local cluster, so it does not go with an existing one")
    with ExitStack() as stack:
        processes = None if client else stack.enter_context(_worker_processes(workers, options))
        from ftbatch.store.run_writer import open_run  # slow to import, so after the workers are started

        library = read_sources(paths)
        members = [Member.of(tree) for tree in library.values()]
        writer = stack.enter_context(open_run(output, _description(paths, library, members, options), overwrite))
        total, done = len(library) + len(library.invalid), len(writer.finished)

        def emit(rows: Rows) -> None:
            nonlocal done
            writer.add(rows)
            done += 1
            progress(done, total)

        progress(done, total)
        if done == total and writer.info["complete"]:
            return Run(output)
        for tree_id, message in library.invalid.items():
            if tree_id not in writer.finished:
                emit(invalid_rows(tree_id, message))
        used: list[dict[str, Any]] = []
        if waiting := [member for member in members if member.tree.tree_id not in writer.finished]:
            from ftbatch.batch.cluster import Cluster, local_cluster

            if processes:
                cluster = stack.enter_context(local_cluster(processes))
            else:
                assert client is not None
                cluster = Cluster(client, options.memory_limit or DEFAULT_MEMORY_LIMIT)
            _analyse(waiting, options, cluster, writer, emit)
            used = [{**worker, "memory_limit": cluster.memory_limit} for worker in cluster.workers.values()]
        versions = {**writer.info["versions"], **_library_versions()}
        writer.complete({"machines": {"client": machine.describe(), "workers": used}, "versions": versions})
    return Run(output)


def _analyse(
    members: Sequence[Member],
    options: Options,
    cluster: "Cluster",
    writer: "RunWriter",
    emit: Callable[[Rows], None],
) -> None:
    from ftbatch.batch.dispatch import Dispatcher
    from ftbatch.batch.plan import Planner

    dispatcher = Dispatcher(cluster)
    Planner(options, dispatcher, emit).start(members)
    dispatcher.run(on_idle=writer.flush_if_due)


def _worker_processes(workers: int | None, options: Options) -> WorkerProcesses:
    """By default a worker for each core, as far as the memory goes."""
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise UsageError(f"the number of workers must be 1 or more, not {workers!r}")
    memory = machine.memory() * 4 // 5
    count = workers or max(1, min(machine.cores(), memory // (options.memory_limit or 10**9)))
    share = max(SMALLEST_MEMORY_LIMIT, min(DEFAULT_MEMORY_LIMIT, memory // count))
    return WorkerProcesses(count, options.memory_limit or share)


def _description(
    paths: Sequence[Path], library: Library, members: Sequence[Member], options: Options
) -> dict[str, Any]:
    digest = blake2b(repr(list(library.invalid)).encode(), digest_size=16)
    for tree, structure, names, data in members:
        digest.update(repr((tree.tree_id, structure.key, names, data)).encode())
    return {
        "sources": [str(path) for path in paths],
        "input_digest": digest.hexdigest(),
        "trees": len(library) + len(library.invalid),
        "options": asdict(options),
        "notices": library.notices,
        "versions": {"ftbatch": __version__, "python": platform.python_version()},
        "machines": {"client": machine.describe(), "workers": []},
    }


def _library_versions() -> dict[str, str]:
    names = ("dask", "distributed", "gmpy2", "lxml", "pyarrow")
    return {name: sys.modules[name].__version__ for name in names if name in sys.modules}
