"""Writing a run, so that whatever is on disk at any moment can be read and resumed."""

import fcntl
import json
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ftbatch.errors import FtbatchError
from ftbatch.store.files import write_whole
from ftbatch.store.parquet import Record, encode
from ftbatch.store.runs import MANIFEST, PART_PATTERN, Run
from ftbatch.store.schemas import RUN_FORMAT, RUN_TABLES, TREES, Rows

_EMPTY_PART = "part-000000.parquet"
_ROWS_IN_A_PART = 200_000
_SECONDS_BETWEEN_PARTS = 5.0


@contextmanager
def open_run(folder: Path, description: dict[str, Any], overwrite: bool) -> Iterator["RunWriter"]:
    """Start a run, or resume one with the same input, options and version. Rows added are kept on any exit."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FtbatchError(f"another run is writing to {folder}") from None
        writer = RunWriter(folder, description, overwrite)
        try:
            yield writer
        finally:
            writer.flush()
    finally:
        os.close(lock)


class RunWriter:
    def __init__(self, folder: Path, description: dict[str, Any], overwrite: bool) -> None:
        self._folder = folder
        self._pending: dict[str, list[Record]] = {schema.name: [] for schema in RUN_TABLES}
        self._last_written = time.monotonic()
        self.finished: set[str] = set()  # the trees that had their rows before
        self._parts = 0
        for path in self._files("*.parquet"):
            if not path.match(PART_PATTERN):
                raise FtbatchError(f"{path} would be read as part of the results; choose another folder")
        if not overwrite and ((folder / MANIFEST).exists() or self._files(PART_PATTERN)):
            self._resume(description)
        else:
            self._start(description)

    def add(self, rows: Rows) -> None:
        for table, records in rows.items():
            for record in records:
                record["run_id"] = self.info["run_id"]
            self._pending[table] += records
        self.flush_if_due()

    def flush_if_due(self) -> None:
        waited = time.monotonic() - self._last_written
        if waited >= _SECONDS_BETWEEN_PARTS or sum(map(len, self._pending.values())) >= _ROWS_IN_A_PART:
            self.flush()

    def flush(self) -> None:
        if self._pending[TREES.name]:
            self._write_parts()

    def complete(self, facts: dict[str, Any]) -> None:
        """Write what is left, and only then mark the run complete."""
        self.flush()
        self.info.update(facts, complete=True, finished=_now().isoformat(timespec="seconds"))
        self._write_manifest()

    def _files(self, pattern: str) -> list[Path]:
        return [path for schema in reversed(RUN_TABLES) for path in (self._folder / schema.name).glob(pattern)]

    def _start(self, description: dict[str, Any]) -> None:
        (self._folder / MANIFEST).unlink(missing_ok=True)
        for path in self._files(PART_PATTERN):
            path.unlink()
        now = _now()
        self.info: dict[str, Any] = {
            "format_version": RUN_FORMAT,
            "run_id": f"{now:%Y%m%dT%H%M%S.%f}"[:-3] + f"Z-{secrets.token_hex(3)}",
            "complete": False,
            "started": now.isoformat(timespec="seconds"),
            "finished": None,
            **description,
        }
        self._write_manifest()
        self._write_parts()  # empty, so that every table can be read from the start

    def _resume(self, description: dict[str, Any]) -> None:
        try:
            run = Run(self._folder)
            difference = _difference(run.info, description)
            if difference:
                raise FtbatchError(f"{self._folder} holds a run with {difference}")
            self.finished = {record["tree_id"] for record in run.records(TREES, ["tree_id"])}
        except (FtbatchError, OSError) as error:
            raise FtbatchError(f"{error}; choose another folder, or pass --overwrite to replace it") from None
        self.info = run.info
        committed = {path.name for path in run.parts(TREES.name)}
        for path in self._files(PART_PATTERN):
            if path.name not in committed:
                path.unlink()
        self._parts = max((int(name.removeprefix("part-").partition(".")[0]) for name in committed), default=0)

    def _write_parts(self) -> None:
        # The first part with rows takes the place of the empty one.
        name = f"part-{self._parts + 1:06}.parquet" if self._pending[TREES.name] else _EMPTY_PART
        pending, self._pending = self._pending, {table: [] for table in self._pending}
        self._parts += name != _EMPTY_PART
        for schema in RUN_TABLES:
            (self._folder / schema.name).mkdir(exist_ok=True)
            self._write(self._folder / schema.name / name, encode(schema, pending[schema.name]))
        if name != _EMPTY_PART:
            for path in self._files(_EMPTY_PART):
                path.unlink()
        self._last_written = time.monotonic()

    def _write_manifest(self) -> None:
        self._write(self._folder / MANIFEST, (json.dumps(self.info, indent=2) + "\n").encode())

    def _write(self, path: Path, content: bytes) -> None:
        write_whole(path, content, self._folder / ".writing")


def _difference(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    if old["input_digest"] != new["input_digest"]:
        return "other input"
    if changed := [name for name, value in new["options"].items() if old["options"].get(name) != value]:
        return f"other options ({', '.join(changed)})"
    if old["versions"].get("ftbatch") != new["versions"]["ftbatch"]:
        return f"another version of ftbatch ({old['versions'].get('ftbatch')})"
    return None


def _now() -> datetime:
    return datetime.now(UTC)
