"""Writes a run, so that whatever is on disk at any moment can be read and resumed.

Workers write parts under names of their own, in the scratch folder. Only the client, which holds the lock, puts them in
place. So a job that runs twice, or whose worker dies before it reports, adds no row.
"""

import json
import re
import secrets
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from ftbatch.errors import FtbatchError
from ftbatch.inputs.dependencies import DEPENDENCIES, is_generated
from ftbatch.results.protection import check_targets, holds_run
from ftbatch.results.run import DIFF_FILES, INPUT, MANIFEST, PART, PLANT_PART, RUN_TABLES, Run, table_folder
from ftbatch.storage.local import Local
from ftbatch.storage.locations import Location
from ftbatch.storage.scratch import Scratch
from ftbatch.tables.library import EVENT_TREE_TABLES, EVENTS, GATES
from ftbatch.tables.run import TREES
from ftbatch.tables.schema import RUN_FORMAT, Rows, Schema

_RESULTS, _RESULT = "unfinished-plant", re.compile(r"\d+\.result")  # by the numbers of their event trees


def stage_parts(
    tables: Sequence[Schema], trees: Sequence[tuple[str, Rows]], run_id: str, scratch: Scratch, with_plant: bool = False
) -> list[str]:
    """Write a part of every table, an empty one too, for `RunWriter.commit`."""
    from ftbatch.storage.parquet import encode  # slow to import, and the client does without it

    def part(schema: Schema) -> bytes:
        return encode(schema, ((tree_id, rows[schema.name]) for tree_id, rows in trees if schema.name in rows), run_id)

    return scratch.stage([part(schema) for schema in _in_order(tables, with_plant)])


class RunWriter:
    """The client's writing to a run's folder, whose lock it holds. Nothing is changed until `begin`."""

    def __init__(self, folder: Location, tables: Sequence[Schema], overwrite: bool, check_lock: Callable[[], None]):
        self._folder, self._tables, self._check_lock = folder, tables, check_lock
        self._parts = 0
        self._folders_made: set[str] = set()
        self.finished: set[str] = set()  # the trees that had their rows before
        self.resumes = not overwrite and bool(_part_files(folder) or (folder / MANIFEST).exists())

    def begin(self, description: dict[str, Any]) -> None:
        """Start a run, or resume one with the same input, options and ftbatch."""
        self._check_lock()
        if self.resumes:
            self._resume(description)
        else:
            self._start(description)

    def keep_with_input(self, files: Iterable[tuple[str, bytes]]) -> None:
        for name, content in files:
            self._write(self._folder / INPUT / name, content)

    def commit(self, parts: Sequence[Location]) -> None:
        """Put a job's parts in place. That of `trees` is last, so a tree with a row there has all its rows."""
        self._parts += 1
        self._commit(parts, _in_order(self._tables), f"part-{self._parts:06}.parquet")

    def commit_plant(self, parts: Sequence[Location]) -> None:
        """Put the plant's tables in place, after those of its input. The results that were kept for them then go."""
        self._commit(parts, [*EVENT_TREE_TABLES, *_in_order(self._tables, with_plant=True)], PLANT_PART)
        self._forget_results()

    def keep_result(self, number: int, result: Location) -> None:
        """Keep an event tree's result, in case the run is stopped before the plant's tables are written."""
        self._check_lock()
        self._move([(result, self._folder / _RESULTS / f"{number}.result")])

    def kept_results(self) -> Iterator[tuple[int, bytes]]:
        return ((int(file.name.partition(".")[0]), file.read()) for file in self._result_files())

    @property
    def lacks_plant(self) -> bool:
        return any(schema.of_plant for schema in self._tables) and not Run(self._folder).has_plant

    def _result_files(self) -> list[Location]:
        return [self._folder / _RESULTS / name for name in (self._folder / _RESULTS).names() if _RESULT.fullmatch(name)]

    def _forget_results(self) -> None:
        for file in self._result_files():
            file.remove()
        if isinstance(self._folder, Local):
            with suppress(OSError):
                (self._folder.path / _RESULTS).rmdir()

    def _commit(self, parts: Sequence[Location], tables: Sequence[Schema], name: str) -> None:
        self._check_lock()
        *others, trees = zip(parts, (table_folder(self._folder, x) / name for x in tables), strict=True)
        try:
            self._move(others)
            self._move([trees])
        except BaseException:
            with suppress(OSError):
                self._keep_only(set(Run(self._folder).part_names()))
            raise

    def record(self, facts: dict[str, Any]) -> None:
        self._check_lock()
        self.info.update(facts)
        self._write_manifest()

    def complete(self, facts: dict[str, Any]) -> None:
        self.record({**facts, "complete": True, "finished": datetime.now(UTC).isoformat(timespec="seconds")})

    def _move(self, moves: Sequence[tuple[Location, Location]]) -> None:
        if not isinstance(self._folder, Local):
            with ThreadPoolExecutor(len(moves)) as threads:  # each is a round trip or two
                list(threads.map(lambda move: move[0].move(move[1]), moves))
            return
        for part, target in moves:
            assert isinstance(target, Local)
            if (folder := str(target.path.parent)) not in self._folders_made:
                target.path.parent.mkdir(parents=True, exist_ok=True)
                self._folders_made.add(folder)
            part.move(target)

    def _keep_only(self, names: Collection[str]) -> None:
        for file in _part_files(self._folder):
            if file.name not in names:
                file.remove()

    def _start(self, description: dict[str, Any]) -> None:
        if holds_run(self._folder):
            # The old manifest stays until the new one replaces it, to show whose the files are if this is cut short.
            self.info: dict[str, Any] = {**json.loads((self._folder / MANIFEST).read()), "complete": False}
            self._write_manifest()
            for name in DIFF_FILES:
                (self._folder / name).remove()
        (self._folder / INPUT / DEPENDENCIES).remove()
        self._keep_only(())
        self._forget_results()
        now = datetime.now(UTC)
        self.info = {
            "format_version": RUN_FORMAT,
            "run_id": f"{now:%Y%m%dT%H%M%S.%f}"[:-3] + f"Z-{secrets.token_hex(3)}",
            "complete": False,
            "started": now.isoformat(timespec="seconds"),
            "finished": None,
            **description,
            "tables": [schema.name for schema in self._tables],
        }
        self._write_manifest()

    def _resume(self, description: dict[str, Any]) -> None:
        try:
            run = Run(self._folder)
            if difference := _difference(run.info, description):
                raise FtbatchError(f"{self._folder} holds a run with {difference}")
            self.finished = {record["tree_id"] for record in run.records(TREES, ["tree_id"])}
        except (FtbatchError, OSError) as error:
            raise FtbatchError(f"{error}; choose another folder, or pass --overwrite to replace it") from None
        self.info = run.info
        committed = run.part_names()
        self._keep_only(set(committed))
        self._parts = max((int(match[1]) for match in map(PART.fullmatch, committed) if match), default=0)
        if len(self.finished) < description["trees"] or self.lacks_plant or not run.complete:  # a part may be lost
            known = {name: description[name] for name in ("input_digest", "notices")}
            self.record({**known, "complete": False, "finished": None})

    def _write_manifest(self) -> None:
        self._write(self._folder / MANIFEST, (json.dumps(self.info, indent=2) + "\n").encode())

    def _write(self, file: Location, content: bytes) -> None:
        file.write(content, self._folder / ".writing")


def _in_order(tables: Sequence[Schema], with_plant: bool = False) -> list[Schema]:
    return [GATES, EVENTS, *(x for x in tables if x != TREES and (with_plant or not x.of_plant)), TREES]


def _table_folders(run: Location) -> list[Location]:
    return [table_folder(run, schema) for schema in (*RUN_TABLES, *EVENT_TREE_TABLES, EVENTS, GATES)]


def _part_files(run: Location) -> list[Location]:
    """List the Parquet files in a run's table folders, those of `trees` first."""
    return [folder / name for folder in _table_folders(run) for name in folder.names() if name.endswith(".parquet")]


def check_run_folder(folder: Location, sources: Iterable[Location]) -> None:
    """Refuse a folder in which a run would replace, or be mixed up with, files that are not an earlier run's."""
    parts, groups_file = _part_files(folder), folder / INPUT / DEPENDENCIES
    new_parts = [each / "part-000001.parquet" for each in _table_folders(folder)]
    is_run = holds_run(folder) or any(map(PART.fullmatch, table_folder(folder, TREES).names()))
    # If its manifest is lost or damaged, only the library that it keeps can be recognised.
    own = folder if holds_run(folder) or not is_run else folder / INPUT
    check_targets([folder / MANIFEST, *(folder / x for x in DIFF_FILES), groups_file, *parts, *new_parts], sources, own)
    for file in parts:
        if not (is_run and PART.fullmatch(file.name)):
            raise FtbatchError(f"{file} would be read as part of the results; choose another folder")
    if (folder / MANIFEST).exists() and not is_run:
        raise FtbatchError(f"{folder / MANIFEST} was not written by ftbatch; move it, or choose another folder")
    if groups_file.exists() and not (is_run and is_generated(groups_file)):
        raise FtbatchError(f"{groups_file} was not written by a run; move it, or choose another folder")


def _difference(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    if (command := old.get("command", "run")) != new["command"]:
        return f"the results of `ftbatch {command}`"
    # A run that was stopped before all its trees were read knows only its files.
    digest = "input_digest" if old["input_digest"] else "source_digests"
    if old.get(digest) != new[digest]:
        return "other input"
    if changed := [name for name, value in new["options"].items() if old["options"].get(name, value) != value]:
        return f"other options ({', '.join(changed)})"
    if old["versions"].get("ftbatch") != new["versions"]["ftbatch"]:
        return f"another version of ftbatch ({old['versions'].get('ftbatch')})"
    if old.get("identity") != new["identity"]:
        return f"another build of ftbatch ({old.get('identity')}, where this is {new['identity']})"
    return None
