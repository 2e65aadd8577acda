"""What a command must never replace: its own sources, and the parts of a run or library that is not its output."""

import json
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from pathlib import PurePosixPath

from ftbatch.errors import FtbatchError, ModelError
from ftbatch.inputs.dependencies import DEPENDENCIES
from ftbatch.inputs.sources import Sources
from ftbatch.inputs.table_files import forms, open_workbook
from ftbatch.inputs.table_parts import WORKBOOKS
from ftbatch.results.run import DIFF_FILES, INPUT, MANIFEST, RUN_TABLES
from ftbatch.storage.local import Local
from ftbatch.storage.locations import Location
from ftbatch.storage.places import locate
from ftbatch.tables.library import LIBRARY_TABLES

_RUN_PARTS = {MANIFEST, INPUT, *DIFF_FILES, *(schema.name for schema in RUN_TABLES)}
_LIBRARY_PARTS = {DEPENDENCIES} | {
    schema.name + suffix for schema in LIBRARY_TABLES for suffix in ("", ".parquet", ".csv", ".tsv", *WORKBOOKS)
}


def check_targets(targets: Iterable[Location], sources: Iterable[Location] = (), own: Location | None = None) -> None:
    """Refuse to write or delete these files if one is a source, or belongs to a run or library.

    `own` is the run or library that the command was told to write. `sources` is iterated only if a target exists.
    """
    targets = list(targets)
    existing = {identity: each for each in targets if each.exists() for identity in _identities(each)}
    for source in sources if existing else ():
        if clash := next((existing[each] for each in _identities(source) if each in existing), None):
            raise FtbatchError(f"writing {clash} would replace the source {source}; choose another output")
    # Files with names that mean nothing to a run or library have the same owner throughout one folder.
    distinct = {(str(x.parent()), x.name.lower() in _RUN_PARTS | _LIBRARY_PARTS and x.name): x for x in targets}
    checked = set()
    for target in distinct.values():
        if (owner := _owner(_entry(target))) and str(owner[1]) not in checked:
            if not (own and is_same_place(owner[1], own)):
                raise FtbatchError(f"{target} belongs to the {owner[0]} {owner[1]}; choose another output")
            checked.add(str(owner[1]))


def check_output_file(file: Location, overwrite: bool, is_diff: bool = False) -> None:
    """Refuse an output file that is taken. A diff may go in the place that a run keeps for one."""
    check_targets([file], own=file.parent() if is_diff and file.name in DIFF_FILES else None)
    if not file.exists():
        return
    if file.is_folder():
        raise FtbatchError(f"{file} is a folder")
    with suppress(ModelError):
        if PurePosixPath(file.name).suffix.lower() in WORKBOOKS and open_workbook(file).sheet("gates"):
            raise FtbatchError(f"{file} is a library; choose another output")
    if not overwrite:
        raise FtbatchError(f"{file} exists; pass --overwrite to replace it")


def files_read(sources: Sources) -> Iterator[Location]:
    """Yield every file that reading these sources opens, with those that models include."""
    yield from sources.table_files()
    yield from [sources.dependencies] if sources.dependencies else []
    for model in sources.models:
        yield model.location
        with suppress(ModelError):  # reported when the file is read
            if model.format == "Open-PSA" and b"include" in model.read().replace(b"\0", b""):
                yield from map(locate, model.parse().included)


def is_same_place(first: Location, second: Location) -> bool:
    return not _identities(first.canonical()).isdisjoint(_identities(second.canonical()))


def holds_run(folder: Location) -> bool:
    """Say whether a folder has a `run.json` that some release of ftbatch wrote."""
    with suppress(OSError, ValueError):
        manifest = json.loads((folder / MANIFEST).read())
        return isinstance(manifest, dict) and "format_version" in manifest
    return False


def _entry(place: Location) -> Location:
    """Resolve the links that lead to a place's folder. Writing replaces a link itself, and not what it points to."""
    return place.parent().canonical() / place.name if place.name not in ("", "..") else place.canonical()


def _identities(place: Location) -> set[Hashable]:
    """Identify a place and what it links to. A local folder is known by its inode, which a second mount shares."""
    found: set[Hashable] = set()
    for each in (_entry(place), place.canonical()):
        found.add(str(each))
        with suppress(OSError):
            if isinstance(each, Local):
                status = each.path.parent.stat()
                found.add((status.st_dev, status.st_ino, each.name))
    return found


def _owner(place: Location) -> tuple[str, Location] | None:
    """Find the outermost run or library that would read a place as one of its parts."""
    found = None
    while place.name:
        folder = place.parent()
        with suppress(OSError):  # a folder above may be closed to this user
            if place.name in _RUN_PARTS and holds_run(folder):
                found = "run", folder
            elif place.name.lower() in _LIBRARY_PARTS and forms(folder, "gates"):
                found = "library", folder
        place = folder
    return found
