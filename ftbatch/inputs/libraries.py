"""A library: the tables `gates` and `events`, as the files of a folder or the sheets of a workbook."""

from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import PurePosixPath

from ftbatch.errors import FtbatchError
from ftbatch.execution.jobs import Job
from ftbatch.inputs.catalogue import Catalogue, NamedTree
from ftbatch.inputs.dependencies import DEPENDENCIES, dependency_files, set_aside_typed_groups
from ftbatch.inputs.table_files import forms
from ftbatch.model.event_tree import EventTree
from ftbatch.storage.atomic import write_together
from ftbatch.storage.locations import Location
from ftbatch.storage.scratch import Extent, Scratch
from ftbatch.tables.library import CCF_GROUPS, EVENT_TREE_TABLES, EVENTS, GATES, INVALID, LIBRARY_TABLES

_TABLES = (*LIBRARY_TABLES, *EVENT_TREE_TABLES)


def is_library(folder: Location) -> bool:
    return bool(forms(folder, GATES.name) or forms(folder, EVENTS.name))


def library_name(library: Location) -> str:
    return library.canonical().name if library.is_folder() else PurePosixPath(library.name).stem


def library_names(folder: Location) -> list[str]:
    """Return the names in a library's folder that are its own."""
    return [form.rstrip("/") for each in _TABLES for form in forms(folder, each.name)] + [DEPENDENCIES]


def library_files(folder: Location) -> list[Location]:
    """List every file that has a say in what a library holds."""
    if not folder.is_folder():
        return [folder]
    tables = [file for each in _TABLES for form in forms(folder, each.name).values() for file in form.values()]
    return tables + [file for file in [folder / DEPENDENCIES] if file.exists()]


def library_targets(folder: Location, suffix: str = ".parquet") -> list[Location]:
    """List the files that writing a library creates, replaces or deletes."""
    return [folder / DEPENDENCIES, *(folder / f"{schema.name}{suffix}" for schema in _TABLES)]


def check_writable(folder: Location, overwrite: bool, suffix: str = ".parquet") -> None:
    """Refuse a folder in which a new library would replace or clash with tables that are there."""
    for file in () if forms(folder, GATES.name) else library_targets(folder, suffix):
        if file.exists():
            raise FtbatchError(
                f"{file} would be replaced, and is no part of a library; move it or choose another folder"
            )
    for schema in _TABLES:
        for form in forms(folder, schema.name):
            if form != schema.name + suffix:
                raise FtbatchError(f"{folder / form} would clash with the new library's tables; choose another folder")
            if not overwrite:
                raise FtbatchError(f"{folder} holds a library already; pass --overwrite to replace it")


def write_library(catalogue: Catalogue, folder: Location, overwrite: bool = False) -> None:
    """Have the workers write a Parquet library. The catalogue's scratch must be in the folder, or in memory."""
    check_writable(folder, overwrite)
    catalogue, scratch = catalogue.with_formulas(), catalogue.store.scratch
    parts = catalogue.map(_encode_trees, scratch)
    jobs = [
        Job(_join_table, (EVENTS.name, [events for events, _ in parts], scratch)),
        Job(_encode_invalid, (catalogue.invalid, scratch)),
        Job(_join_table, (GATES.name, [gates for _, gates in parts], scratch)),
    ]
    staged = list(zip((EVENTS, INVALID, GATES), catalogue.workers.values(jobs), strict=True))
    if catalogue.event_trees:
        (names,) = catalogue.workers.values([Job(_encode_event_trees, (catalogue.event_trees, scratch))])
        staged[:0] = zip(EVENT_TREE_TABLES, names, strict=True)
    replace_library(catalogue, folder, [(f"{x.name}.parquet", scratch.take(name)) for x, name in staged], ".parquet")


def replace_library(
    catalogue: Catalogue, folder: Location, tables: Iterable[tuple[str, bytes | Location]], suffix: str
) -> None:
    """Put new tables in place. The old gates go first and the new come last, so the two are never read together."""
    stale = [*(each.name + suffix for each in (GATES, INVALID, CCF_GROUPS, *EVENT_TREE_TABLES)), DEPENDENCIES]
    files = chain(dependency_files(catalogue), tables)
    write_together(folder, files, stale, before=lambda: set_aside_typed_groups(folder))


def _encode_trees(trees: Sequence[NamedTree], scratch: Scratch) -> list[Extent]:
    from ftbatch.storage.parquet import encode  # slow to import

    return scratch.add([encode(x, ((name, tree.stored(x.name)) for name, tree in trees)) for x in (EVENTS, GATES)])


def _join_table(table: str, parts: Sequence[Extent], scratch: Scratch) -> str:
    from ftbatch.storage.parquet import encode, joined

    empty = encode(GATES if table == GATES.name else EVENTS, ())
    return scratch.stage([joined(chain([empty], (scratch.read([part])[0] for part in parts)))])[0]


def _encode_event_trees(trees: Sequence[EventTree], scratch: Scratch) -> list[str]:
    from ftbatch.inputs.event_tree_tables import stored_event_trees

    return scratch.stage(stored_event_trees(trees))


def _encode_invalid(messages: dict[str, str], scratch: Scratch) -> str:
    from ftbatch.storage.parquet import encode

    return scratch.stage([encode(INVALID, ((name, {"message": [text]}) for name, text in messages.items()))])[0]
