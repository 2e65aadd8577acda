"""Reads a run: `run.json`, and a folder of Parquet parts for each table."""

import json
import logging
import re
from collections.abc import Collection, Iterable, Iterator
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ftbatch.analyses.table import ANALYSES
from ftbatch.errors import FtbatchError
from ftbatch.options import Options
from ftbatch.storage.local import Local
from ftbatch.storage.locations import Location
from ftbatch.storage.places import Place, locate
from ftbatch.tables.answers import ANSWER_QUALITY, ESTIMATED_IMPORTANCE, ESTIMATES
from ftbatch.tables.benchmark import BENCHMARK_TABLES
from ftbatch.tables.plant import ASKED_BY, PLANT_TABLES
from ftbatch.tables.run import MODULES, TREES
from ftbatch.tables.schema import RUN_FORMAT, Schema
from ftbatch.version import __version__

if TYPE_CHECKING:
    import polars

MANIFEST = "run.json"
INPUT = "input"
DIFF, SEQUENCE_DIFF = DIFF_FILES = "diff.parquet", "sequence_diff.parquet"
PART = re.compile(r"part-(\d+)\.parquet")
PLANT_PART = "part-000000.parquet"  # the only part of the plant's tables
# Of a run whose manifest does not list its own.
_FIRST_TABLES = ("trees", "modules", "importance", "cut_sets", "prime_implicants", "timeline", "scenarios")
_log = logging.getLogger(__name__)

_ANALYSIS_TABLES = [table for analysis in ANALYSES for table in analysis.tables]
_ANALYSIS_TABLES += [ANSWER_QUALITY, ESTIMATES, ESTIMATED_IMPORTANCE]
RUN_TABLES = tuple(dict.fromkeys([TREES, MODULES, *_ANALYSIS_TABLES, *PLANT_TABLES, *BENCHMARK_TABLES]))


def tables_of_run(options: Options) -> list[Schema]:
    """List the tables that `run` writes under these options."""
    asked = {table for analysis in ANALYSES if analysis.is_wanted(options) for table in analysis.tables}
    asked |= {ESTIMATES, ESTIMATED_IMPORTANCE} if options.estimates else set()
    plant = [
        x for x in PLANT_TABLES if options.sequences and getattr(options, ASKED_BY.get(x, "sequences")) is not None
    ]
    return [TREES, MODULES, *(table for table in _ANALYSIS_TABLES if table.in_every_run or table in asked), *plant]


class Run:
    """The results in a run's folder. Each table is a polars LazyFrame under its name, and `info` is run.json."""

    def __init__(self, place: Place) -> None:
        self.location = locate(place)
        self.info = _read_manifest(self.location)
        self._tables = self.location  # where its tables are read from

    @property
    def path(self) -> Path | str:
        """Return the folder, or its URL."""
        return self.location.path if isinstance(self.location, Local) else str(self.location)

    @property
    def run_id(self) -> str:
        return str(self.info["run_id"])

    @property
    def complete(self) -> bool:
        """Say whether every tree of the input has its row."""
        return bool(self.info["complete"])

    @property
    def is_benchmark(self) -> bool:
        return self.info.get("command") == "benchmark"

    def summaries(self) -> dict[str, "polars.DataFrame"]:
        """Make a benchmark's summary tables, by name."""
        from ftbatch.results.benchmark_summaries import summaries

        return summaries(self.builds)

    def warn_if_incomplete(self) -> None:
        if not self.complete:
            _log.warning("%s is incomplete: some trees have no rows; run its command again to resume", self.location)

    def part_names(self) -> list[str]:
        """List the parts that count: those whose file in `trees`, which is written last, is there."""
        return [name for name in table_folder(self._tables, TREES).names() if PART.fullmatch(name)]

    @property
    def has_plant(self) -> bool:
        """Say whether it was run with `--sequences`, and got as far as the plant's tables."""
        return (table_folder(self._tables, TREES) / PLANT_PART).exists()

    def _parts(self, schema: Schema, names: Iterable[str] | None) -> list[Location]:
        if schema.format == "run" and schema.name not in self.info.get("tables", _FIRST_TABLES):
            return []
        names = self.part_names() if names is None else names
        return [table_folder(self._tables, schema) / x for x in names if x == PLANT_PART or not schema.of_plant]

    def scan(self, schema: Schema, part_names: Iterable[str] | None = None) -> "polars.LazyFrame":
        """Scan a table, or some of its parts."""
        import polars  # slow to import, and a run itself does without it

        from ftbatch.storage.parquet import encode

        parts = self._parts(schema, part_names)
        files: list[Any] = [part.path.absolute() if isinstance(part, Local) else part.read() for part in parts]
        if not files:
            files = [encode(schema, ())]
        table = polars.scan_parquet(files, glob=False, hive_partitioning=False)
        # A run from an earlier release lacks the columns that were added since.
        if set(schema.names) <= set(table.collect_schema()):
            return table
        return polars.concat([polars.scan_parquet(encode(schema, ())), table], how="diagonal")

    def records(
        self,
        schema: Schema,
        columns: list[str],
        part_names: Iterable[str] | None = None,
        tree_ids: Collection[str] | None = None,
    ) -> Iterator[dict[str, Any]]:
        """Yield some columns of a table, or of some of its parts and trees, as plain rows."""
        from ftbatch.storage.parquet import read_records

        for part in self._parts(schema, part_names):
            yield from read_records(part, columns, tree_ids)

    def copied_to(self, folder: Location, tables: Iterable[Schema]) -> "Run":
        """Copy some tables to a scratch folder, and return this run as read from there, so that it can be replaced."""
        for schema in tables:
            source, target = (table_folder(each, schema) for each in (self._tables, folder))
            for name in set(self.part_names()).intersection(source.names()):
                (target / name).write((source / name).read())
        (folder / MANIFEST).write((self._tables / MANIFEST).read())
        copy = Run(self.location)
        copy._tables = folder
        return copy

    def check_not_replaced(self) -> None:
        if _read_manifest(self._tables)["run_id"] != self.run_id:
            raise FtbatchError(
                f"the run {self.run_id} in {self.location} has been replaced by another since it was opened"
            )

    def previous(self) -> "Run | None":
        """Find the last complete run in a folder beside this one that started before it."""
        parent = self.location.parent()
        earlier = []
        for name in parent.names():
            try:
                run = Run(parent / name)
            except (FtbatchError, OSError):
                continue
            if run.complete and not run.is_benchmark and run.run_id < self.run_id:
                earlier.append(run)
        return max(earlier, key=lambda run: run.run_id, default=None)

    def _repr_html_(self) -> str:
        return str(import_module("ftbatch.report.notebook").run_html(self))

    def __repr__(self) -> str:
        return f"<Run {self.run_id} in {self.location}{'' if self.complete else ', incomplete'}>"

    if TYPE_CHECKING:

        def __getattr__(self, table: str) -> "polars.LazyFrame": ...


for _table in RUN_TABLES:
    setattr(Run, _table.name, property(partial(Run.scan, schema=_table), doc=f"A row is {_table.row}."))


def table_folder(run: Location, schema: Schema) -> Location:
    """Return the folder of a table's parts. A run keeps its input too, as the library `input`."""
    return run / schema.name if schema.format == "run" else run / INPUT / schema.name


def _read_manifest(folder: Location) -> dict[str, Any]:
    file = folder / MANIFEST
    try:
        info = json.loads(file.read())
    except (FileNotFoundError, NotADirectoryError):
        raise FtbatchError(f"{folder} is not a run: it has no {MANIFEST}") from None
    except ValueError as error:
        raise FtbatchError(f"{file} is damaged: {error}") from None
    version = info.get("format_version") if isinstance(info, dict) else None
    if isinstance(version, int) and version > RUN_FORMAT:
        raise FtbatchError(f"{file}: its run format, {version}, is newer than ftbatch {__version__} reads")
    if version is None or not {"run_id", "complete", "options", "input_digest", "versions"} <= info.keys():
        raise FtbatchError(f"{file} is damaged, or was not written by ftbatch")
    return dict(info)
