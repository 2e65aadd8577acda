"""A library folder: the tables `gates` and `events`, as Parquet or CSV."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import PurePosixPath
from urllib.parse import unquote

from ftbatch import limits
from ftbatch.errors import FtbatchError, ModelError
from ftbatch.formats.csv_table import read_csv
from ftbatch.formats.library_tables import trees_of
from ftbatch.formats.table import Header, Row
from ftbatch.model.tree import FaultTree, InvalidTree
from ftbatch.store.catalogue import Catalogue
from ftbatch.store.locations import Location, explained
from ftbatch.store.schemas import EVENTS, GATES, INVALID, LIBRARY_TABLES, Columns, Schema
from ftbatch.store.spool import Spool

_REQUIRED = {GATES: ("tree_id", "gate", "kind", "inputs"), EVENTS: ("event",), INVALID: ("tree_id", "message")}

_Files = dict[PurePosixPath, Location]


def is_library(folder: Location) -> bool:
    return bool(_forms(folder, GATES) or _forms(folder, EVENTS))


def library_files(folder: Location) -> list[Location]:
    """Every file that has a say in what `read_library` gives."""
    tables = [file for schema in LIBRARY_TABLES for form in _forms(folder, schema).values() for file in form.values()]
    return tables + [file for file in [folder / "dependencies.toml"] if file.exists()]


def read_library(folder: Location, notices: list[str]) -> Iterator[FaultTree | InvalidTree]:
    """If a table cannot be read at all, the result is one invalid tree named after the folder."""
    name = folder.canonical().name
    if (folder / "dependencies.toml").exists():
        notices.append(f"{folder}: dependencies.toml is not supported; trees with group events are invalid")
    with ExitStack() as files:
        try:
            gates, events = (Spool(_rows(folder, schema, notices), files) for schema in (GATES, EVENTS))
            rows = _rows(folder, INVALID, notices) if _forms(folder, INVALID) else ()
            invalid = {row.name("tree_id") or name: row.name("message") for row in rows}
        except ModelError as error:
            yield InvalidTree(name, str(error))
            return
        yield from trees_of(gates, events, name, notices)
        # A tree that has gates again was mended since the import.
        for tree_id in sorted(invalid.keys() - set(gates)):
            yield InvalidTree(tree_id, invalid[tree_id] or "it was invalid when it was imported")


def _forms(folder: Location, schema: Schema) -> dict[str, _Files]:
    """The files of each form in which a table is found. There should be one form."""
    names = (f"{schema.name}.parquet", f"{schema.name}.csv")
    forms = {name: {PurePosixPath(name): folder / name} for name in names if (folder / name).exists()}
    parts = {below: file for below, file in (folder / schema.name).files().items() if below.suffix == ".parquet"}
    return {**forms, f"{schema.name}/": parts} if parts else forms


def _rows(folder: Location, schema: Schema, notices: list[str]) -> Iterator[Row]:
    name = schema.name
    forms = _forms(folder, schema)
    if not forms:
        raise ModelError(f"{folder}: no {name}.parquet, {name}.csv or folder {name}/ of Parquet parts")
    if len(forms) > 1:
        raise ModelError(f"{folder}: it has both {' and '.join(forms)}; keep just one")
    header = Header(_REQUIRED[schema], schema.names, notices)
    for below, location in next(iter(forms.values())).items():
        try:
            check_size(location, limits.TABLE_FILE_BYTES)
            file = location.open()
        except OSError as error:
            raise ModelError(explained(error)) from None
        with file:
            if below.suffix == ".csv":
                yield from read_csv(file, str(location), header)
            else:
                from ftbatch.store.parquet import read_parquet  # slow to import, and CSV does without it

                keys = (part.partition("=") for part in below.parent.parts)
                partition = {key: unquote(value) for key, equals, value in keys if equals}
                yield from read_parquet(file, str(location), header, partition)


def check_size(file: Location, limit: int) -> None:
    if (size := file.size()) > limit:
        raise ModelError(f"{file}: it has {size:,} bytes, past the limit of {limit:,}")


def check_writable(folder: Location, overwrite: bool) -> None:
    """Refuse a folder in which a new library would replace or clash with tables that are there."""
    for form in (form for schema in LIBRARY_TABLES for form in _forms(folder, schema)):
        if not form.endswith(".parquet"):
            raise FtbatchError(f"{folder / form} would clash with the new library's tables; choose another folder")
        if not overwrite:
            raise FtbatchError(f"{folder} holds a library already; pass --overwrite to replace it")


def write_library(catalogue: Catalogue, folder: Location, overwrite: bool = False) -> None:
    from ftbatch.store.parquet import encode

    check_writable(folder, overwrite)
    staged = {schema: folder / f".{schema.name}.new" for schema in (EVENTS, INVALID, GATES)}
    try:
        for schema, file in staged.items():
            file.write(encode(schema, _table(catalogue, schema)), folder / ".writing")
        # With the old gates gone first and the new ones in last, old and new tables are never read together.
        (folder / "gates.parquet").remove()
        for schema, file in staged.items():
            file.move(folder / f"{schema.name}.parquet")
    finally:
        for file in staged.values():
            with suppress(OSError):
                file.remove()


def _table(catalogue: Catalogue, schema: Schema) -> Iterable[tuple[str, Columns]]:
    if schema is INVALID:
        return ((tree_id, {"message": [message]}) for tree_id, message in catalogue.invalid.items())
    return ((tree_id, tree.tables()[schema.name]) for tree_id, tree in catalogue.trees.items())
