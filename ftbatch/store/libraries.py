"""A library folder: the tables `gates` and `events`, as Parquet or CSV."""

from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from ftbatch.errors import FtbatchError, ModelError
from ftbatch.formats.csv_table import read_csv
from ftbatch.formats.library_tables import trees_of
from ftbatch.formats.table import Columns, Row
from ftbatch.model.library import Library
from ftbatch.model.tree import FaultTree, InvalidTree
from ftbatch.store.files import printable, visible_files, write_whole
from ftbatch.store.schemas import EVENTS, GATES, INVALID, LIBRARY_TABLES, Schema

_REQUIRED = {
    GATES: ("tree_id", "gate", "kind", "inputs"),
    EVENTS: ("event",),
    INVALID: ("tree_id", "message"),
}


def is_library(folder: Path) -> bool:
    return bool(_forms(folder, GATES) or _forms(folder, EVENTS))


def read_library(folder: Path, notices: list[str]) -> list[FaultTree | InvalidTree]:
    """If a table cannot be read at all, the result is one invalid tree named after the folder."""
    name = printable(folder.resolve().name)
    if (folder / "dependencies.toml").exists():
        notices.append(f"{printable(folder)}: dependencies.toml is not supported; trees with group events are invalid")
    try:
        gates, events = _rows(folder, GATES, notices), _rows(folder, EVENTS, notices)
        trees = list(trees_of(gates, events, name, notices))
        # A tree that has gates again was mended since the import.
        present = {tree.tree_id for tree in trees}
        for row in _rows(folder, INVALID, notices) if _forms(folder, INVALID) else ():
            if (tree_id := row.text("tree_id") or name) not in present:
                trees.append(InvalidTree(tree_id, row.text("message") or "it was invalid when it was imported"))
    except ModelError as error:
        return [InvalidTree(name, str(error))]
    except OSError as error:
        return [InvalidTree(name, f"{printable(error.filename or folder)}: {error.strerror or error}")]
    return trees


def _parts(folder: Path) -> list[Path]:
    return [path for path in visible_files(folder) if path.suffix == ".parquet"] if folder.is_dir() else []


def _forms(folder: Path, schema: Schema) -> list[Path]:
    """The places in which a table is found; there should be one."""
    files = [path for suffix in (".parquet", ".csv") if (path := folder / (schema.name + suffix)).exists()]
    return [*files, folder / schema.name] if _parts(folder / schema.name) else files


def _rows(folder: Path, schema: Schema, notices: list[str]) -> list[Row]:
    name = schema.name
    forms = _forms(folder, schema)
    if not forms:
        raise ModelError(f"{printable(folder)}: no {name}.parquet, {name}.csv or folder {name}/ of Parquet parts")
    if len(forms) > 1:
        both = " and ".join(form.name for form in forms)
        raise ModelError(f"{printable(folder)}: it has both {both}; keep just one")
    columns = Columns(_REQUIRED[schema], schema.names)
    rows = []
    for path in _parts(forms[0]) or forms:
        if path.suffix == ".csv":
            table = read_csv(path.read_bytes(), printable(path), columns)
        else:
            from ftbatch.store.parquet import read_parquet  # slow to import, and CSV does without it

            keys = (part.partition("=") for part in path.parent.relative_to(folder).parts)
            partition = {key: unquote(value) for key, equals, value in keys if equals}
            table = read_parquet(path.read_bytes(), printable(path), columns, partition)
        rows += table.rows
        notices += table.notices
    return rows


def check_writable(folder: Path, overwrite: bool) -> None:
    """Refuse a folder in which a new library would replace or clash with tables that are there."""
    for form in (form for schema in LIBRARY_TABLES for form in _forms(folder, schema)):
        if form.suffix != ".parquet" or form.is_dir():
            raise FtbatchError(f"{form} would clash with the new library's tables; choose another folder")
        if not overwrite:
            raise FtbatchError(f"{folder} holds a library already; pass --overwrite to replace it")


def write_library(library: Library, folder: Path, overwrite: bool = False) -> None:
    from ftbatch.store.parquet import encode

    check_writable(folder, overwrite)
    invalid = [{"tree_id": tree_id, "message": message} for tree_id, message in library.invalid.items()]
    contents = {
        EVENTS: encode(EVENTS, list(_event_rows(library))),
        INVALID: encode(INVALID, invalid),
        GATES: encode(GATES, list(_gate_rows(library))),
    }
    folder.mkdir(parents=True, exist_ok=True)
    staged = {schema: folder / f".{schema.name}.new" for schema in contents}
    try:
        for schema, content in contents.items():
            write_whole(staged[schema], content, folder / ".writing")
        # With the old gates gone first and the new ones in last, old and new tables are never read together.
        (folder / "gates.parquet").unlink(missing_ok=True)
        for schema, path in staged.items():
            path.replace(folder / f"{schema.name}.parquet")
    finally:
        for path in staged.values():
            path.unlink(missing_ok=True)


def _gate_rows(library: Library) -> Iterator[dict[str, object]]:
    for tree_id, tree in library.items():
        for name, gate in reversed(list(tree.gates.items())):
            yield {"tree_id": tree_id, "gate": name, "kind": gate.kind, "k": gate.k, "inputs": gate.inputs}


def _event_rows(library: Library) -> Iterator[dict[str, object]]:
    for tree_id, tree in library.items():
        for name, event in tree.events.items():
            yield {
                "tree_id": tree_id,
                "event": name,
                **event.law._asdict(),
                "role": event.role,
                "label": event.label,
            }
