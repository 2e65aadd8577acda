"""Reading a run: `run.json`, and a folder of Parquet parts for each table."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ftbatch.errors import FtbatchError
from ftbatch.store.schemas import RUN_FORMAT, Schema
from ftbatch.version import __version__

if TYPE_CHECKING:
    import polars

MANIFEST = "run.json"
PART_PATTERN = "part-*.parquet"


class Run:
    """The results in a run's folder. Each table is a polars LazyFrame, and `info` is the content of run.json."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.info = _read_manifest(self.path)

    @property
    def run_id(self) -> str:
        return str(self.info["run_id"])

    @property
    def complete(self) -> bool:
        """Whether every tree of the input has its row."""
        return bool(self.info["complete"])

    @property
    def trees(self) -> "polars.LazyFrame":
        return self.scan("trees")

    @property
    def modules(self) -> "polars.LazyFrame":
        return self.scan("modules")

    @property
    def importance(self) -> "polars.LazyFrame":
        return self.scan("importance")

    def parts(self, table: str) -> list[Path]:
        """A table's files. A part counts only once its namesake in `trees` is written."""
        committed = sorted(path.name for path in (self.path / "trees").glob(PART_PATTERN))
        return [self.path / table / name for name in committed]

    def scan(self, table: str) -> "polars.LazyFrame":
        import polars  # slow to import, and a run itself does without it

        return polars.scan_parquet([path.absolute() for path in self.parts(table)], glob=False, hive_partitioning=False)

    def records(self, schema: Schema, columns: list[str]) -> list[dict[str, Any]]:
        """Some columns of a table as plain rows."""
        from ftbatch.store.parquet import read_records

        return [dict(record) for path in self.parts(schema.name) for record in read_records(path, columns)]

    def __repr__(self) -> str:
        return f"<Run {self.run_id} in {self.path}{'' if self.complete else ', incomplete'}>"


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        info = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise FtbatchError(f"{folder} is not a run: it has no {MANIFEST}") from None
    except ValueError as error:
        raise FtbatchError(f"{path} is damaged: {error}") from None
    version = info.get("format_version") if isinstance(info, dict) else None
    if isinstance(version, int) and version > RUN_FORMAT:
        raise FtbatchError(f"{path}: its run format, {version}, is newer than ftbatch {__version__} reads")
    if version is None or not {"run_id", "complete", "options", "input_digest", "versions"} <= info.keys():
        raise FtbatchError(f"{path} is damaged, or was not written by ftbatch")
    return dict(info)
