"""A whole run, as the client sees it: have the workers read the sources and solve the trees, and commit their parts."""

import logging
import platform
import sys
import time
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib import metadata
from itertools import chain, starmap
from pathlib import Path
from typing import Any

from ftbatch.analyses import logic_alone
from ftbatch.analyses.analysis import LibraryCheck, NamedStructure
from ftbatch.analyses.table import ANALYSES, OPTIONS
from ftbatch.errors import UsageError
from ftbatch.execution import machine
from ftbatch.execution.access import solving_workers
from ftbatch.execution.cluster_options import ClusterOptions
from ftbatch.execution.jobs import Job, OtherProcesses
from ftbatch.inputs.catalogue import Catalogue, Found, NamedTree, TreeStore
from ftbatch.inputs.dependencies import dependency_files
from ftbatch.inputs.option_files import option_files, with_files_read
from ftbatch.inputs.reading import Reading
from ftbatch.inputs.sources import Sources
from ftbatch.model.tree import InvalidTree
from ftbatch.options import Options
from ftbatch.pipeline.dispatch import Dispatcher
from ftbatch.pipeline.progress import Progress
from ftbatch.pipeline.shards import RunContext, Work
from ftbatch.pipeline.trees import solve_trees
from ftbatch.results.protection import check_targets, files_read
from ftbatch.results.run import Run, tables_of_run
from ftbatch.results.writer import RunWriter, check_run_folder
from ftbatch.storage.cache import Cache
from ftbatch.storage.local import Local
from ftbatch.storage.locations import Location
from ftbatch.storage.locks import locked
from ftbatch.storage.places import Place, locate
from ftbatch.storage.scratch import scratch_in
from ftbatch.version import __version__, identity

# Fewer trees are all read before any is solved, so that equal structures meet in one shard.
_FEWEST_TO_STREAM = 1000
_MOST_BYTES_WITHOUT_DASK = 20 * 10**6  # as text: under a minute's work, of which starting Dask would be a large share
_LIBRARIES = ("dask", "distributed", "gmpy2", "lxml", "pyarrow")
_PRELOAD = "ftbatch.pipeline.preload"


@dataclass(frozen=True)
class Request:
    """A run as the user asked for it."""

    sources: Place | Iterable[Place]
    output: Place
    keywords: Mapping[str, Any]
    watch: Callable[[Progress], None]
    may_fork: bool = False  # whether this process is the command's own

    def resolve(self, command: str) -> tuple[Options, Options]:
        """Return the options that decide the results, and those that say how to run."""
        return OPTIONS.resolve(command, with_files_read(OPTIONS.of(command), self.keywords))


def run_trees(request: Request) -> Run:
    """Analyse every tree."""
    options, setup = request.resolve("run")
    work = Work(options, tables_of_run(options), solve_trees)
    return execute_run("run", request, work, setup, OPTIONS.described(options))


def execute_run(command: str, request: Request, work: Work, setup: Options, described: dict[str, Any]) -> Run:
    """Begin or resume a run in a folder. `described` are its options, for run.json."""
    started, options, cluster = time.process_time(), work.options, ClusterOptions.of(vars(setup))
    sources, folder = Sources.find(request.sources, setup.dependencies, setup.strict), locate(request.output)
    check_run_folder(folder, chain(files_read(sources), option_files(OPTIONS.of(command), request.keywords)))
    cache, progress = _open_cache(setup), Progress(request.watch)
    with ExitStack() as stack:
        is_small = _is_small(sources, folder, work)
        workers = stack.enter_context(
            solving_workers(cluster, options.memory_limit, _PRELOAD, request.may_fork, is_small)
        )
        workers.tick = lambda: request.watch(progress)
        writer = RunWriter(folder, work.tables, setup.overwrite, stack.enter_context(locked(folder)))
        scratch, times = stack.enter_context(scratch_in(folder)), [options.mission_time, *options.times]
        store = TreeStore(scratch, times, takes_logic_alone=logic_alone.is_asked_for(options))
        stack.callback(workers.close)  # before their scratch folder goes

        reading = Reading(sources, workers, store, cache, progress.note_read, options.sequences)
        description = _description(command, sources, reading, described)

        def begin(facts: dict[str, Any], is_all_read: bool) -> RunContext:
            writer.begin({**description, **facts})
            progress.begin_solving(facts["trees"], len(writer.finished), is_all_read)
            return RunContext(store.scratch.keep(work), writer.info["run_id"], store, cache)

        needs_all_trees = writer.resumes or options.distinct or options.sequences or _library_checks(options)
        if reading.can_stream and reading.library_trees >= _FEWEST_TO_STREAM and not needs_all_trees:
            context = begin({"trees": reading.library_trees}, is_all_read=False)
            dispatcher = Dispatcher(workers, writer, context, work.weight, progress)

            def conclude(catalogue: Catalogue) -> None:
                writer.record(_input_facts(catalogue))
                dispatcher.add((), is_last=True)

            reading.stream(dispatcher.add, conclude)
        else:
            catalogue = _checked(reading.catalogue(), options, setup.strict)
            context = begin(_input_facts(catalogue), is_all_read=True)
            if writer.info["complete"]:
                return Run(folder)
            writer.keep_with_input(dependency_files(catalogue.with_formulas()))
            if writer.lacks_plant:
                from ftbatch.pipeline.event_trees import PlantDispatcher  # most runs do without it

                PlantDispatcher(workers, writer, context, progress).start(catalogue)
            dispatcher = Dispatcher(workers, writer, context, work.weight, progress)
            found: list[Found] = [*catalogue.entries.values(), *starmap(InvalidTree, catalogue.invalid.items())]
            dispatcher.add([each for each in found if each.tree_id not in writer.finished], is_last=True)
        workers.wait()

        if cache:
            workers.values([Job(Cache.trim, (cache,))])
        workers.close()
        load = {**workers.load, "client_seconds": time.process_time() - started}
        writer.complete({**_environment(workers), "load": load})
    return Run(folder)


def _is_small(sources: Sources, output: Location, work: Work) -> bool:
    """Say whether a local run is to do without Dask. A remote store may need its relay."""
    is_local = all(each.is_local for each in (*sources.named, output))
    return is_local and sources.size() * work.weight <= _MOST_BYTES_WITHOUT_DASK


def _open_cache(setup: Options) -> Cache | None:
    if setup.cache is None:
        return None
    folder = locate(setup.cache)
    if not isinstance(folder, Local) or (folder.exists() and not folder.is_folder()):
        raise UsageError(f"the cache must be a folder that this machine has mounted, which {folder} is not")
    check_targets([folder / "entry"])
    return Cache(Path(folder.path), setup.cache_size)


def _library_checks(options: Options) -> list[LibraryCheck]:
    return [each.library_check for each in ANALYSES if each.library_check and each.is_wanted(options)]


def _checked(catalogue: Catalogue, options: Options, strict: bool) -> Catalogue:
    """Keep the trees that are to be solved, and let each analysis check its options against them."""
    if options.sequences and not catalogue.event_trees:
        raise UsageError("--sequences needs event trees, and the sources have none")
    if options.distinct:
        firsts = {entry.structure: entry for entry in reversed(catalogue.entries.values())}
        entries = {name: entry for name, entry in catalogue.entries.items() if firsts[entry.structure] is entry}
        catalogue = replace(catalogue, entries=entries)
    for number, check in enumerate(_library_checks(options)):
        whole = catalogue.with_formulas()
        facts = set().union(*whole.map(_survey, number, options))
        for notice in check.judge(facts, whole.entries, whole.invalid, options):
            if strict:
                raise UsageError(notice)
            logging.getLogger(__name__).warning("%s", notice)
    return catalogue


def _survey(trees: Sequence[NamedTree], check: int, options: Options) -> set[Hashable]:
    structures = (NamedStructure(name, tree.logic.unpacked(), tree.node_names()) for name, tree in trees)
    return {fact for each in structures for fact in _library_checks(options)[check].survey(each, options)}


def _description(command: str, sources: Sources, reading: Reading, options: dict[str, Any]) -> dict[str, Any]:
    """Describe a run as far as can be done before its trees are read."""
    return {
        "command": command,
        "sources": [str(source) for source in sources.named],
        "source_digests": reading.source_digests() if reading.can_stream else None,
        "input_digest": None,
        "identity": identity(),
        "trees": None,
        "options": {**options, "strict": sources.strict},
        "notices": [],
        **_environment(None),
    }


def _input_facts(catalogue: Catalogue) -> dict[str, Any]:
    return {"input_digest": catalogue.digest(), "trees": catalogue.count(), "notices": catalogue.notices}


def _environment(workers: OtherProcesses | None) -> dict[str, Any]:
    versions = {"ftbatch": __version__, "python": platform.python_version()}
    return {
        "versions": {**versions, **{name: _version(name) for name in _LIBRARIES}},
        "machines": {
            "client": machine.describe(),
            "workers": workers.describe() if workers else [],
            "memory_limit": workers.memory_limit if workers else None,
        },
    }


@lru_cache
def _version(library: str) -> str:
    """Find a library's version without importing it."""
    return str(sys.modules[library].__version__) if library in sys.modules else metadata.version(library)
