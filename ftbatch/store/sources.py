"""Finding and reading what users name as a SOURCE: library folders, model files and folders of model files."""

import logging
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ftbatch.errors import FtbatchError, ModelError, UsageError
from ftbatch.formats.open_psa import ModelFile, read_model
from ftbatch.formats.open_psa_names import trees_of
from ftbatch.model.assembly import listing
from ftbatch.model.library import Library
from ftbatch.model.tree import FaultTree, InvalidTree
from ftbatch.store.files import printable, visible_files
from ftbatch.store.libraries import is_library, read_library

Source = str | os.PathLike[str]
_Found = tuple[str, FaultTree | InvalidTree]  # with the file or library that it came from

_MODEL_SUFFIXES = (".xml", ".opsa")
_log = logging.getLogger(__name__)


def as_paths(sources: Source | Iterable[Source]) -> list[Path]:
    """The distinct sources. Each must exist."""
    paths: dict[Path, Path] = {}
    for source in [sources] if isinstance(sources, str | os.PathLike) else sources:
        path = Path(source)
        if not path.exists():
            raise UsageError(f"the source {printable(source)} does not exist")
        if path.is_file() and path.suffix.lower() in (".csv", ".parquet"):
            raise UsageError(f"{path} is one table; name the library's folder, which holds gates and events")
        paths.setdefault(path.resolve(), path)
    if not paths:
        raise UsageError("no source was given")
    return list(paths.values())


def read_sources(sources: Source | Iterable[Source]) -> Library:
    """Every tree of the sources, valid or not. Notices are logged as warnings, and kept in the result."""
    paths = as_paths(sources)
    notices: list[str] = []
    found: list[_Found] = []
    files: dict[Path, str] = {}  # each model file, and the start of its trees' names
    for path in paths:
        if not path.is_dir():
            files[path] = path.stem
        elif is_library(path):
            found += [(printable(path), tree) for tree in read_library(path, notices)]
        else:
            files.update(_model_files(path, notices))
    found += _read_models(files, notices)

    notices = list(dict.fromkeys(notices))
    for notice in notices:
        _log.warning("%s", notice)
    if not found:
        raise FtbatchError(
            f"no trees in {listing(map(printable, paths))}; a source is a folder with the tables gates and events, "
            "an Open-PSA file with gates, or a folder of .xml files"
        )
    return Library(_one_for_each_id(found), notices)


def _model_files(folder: Path, notices: list[str]) -> dict[Path, str]:
    every = {path: path.relative_to(folder) for path in visible_files(folder)}
    models = {path: below for path, below in every.items() if path.suffix.lower() in _MODEL_SUFFIXES}
    if others := [printable(below) for path, below in every.items() if path not in models]:
        notices.append(f"{printable(folder)}: skipped files that are not Open-PSA models: {listing(others)}")
    return {path: below.with_suffix("").as_posix() for path, below in models.items()}


def _read_models(files: dict[Path, str], notices: list[str]) -> Iterator[_Found]:
    models: list[tuple[str, ModelFile]] = []
    for path, prefix in files.items():
        label, prefix = printable(path), printable(prefix)
        try:
            models.append((prefix, read_model(path.read_bytes(), label)))
        except ModelError as error:
            yield label, InvalidTree(prefix, str(error))
        except OSError as error:
            yield label, InvalidTree(prefix, f"{label}: {error.strerror or error}")

    if skipped := [model.label for _, model in models if model.has_event_trees]:
        where = skipped[0] if len(skipped) == 1 else f"{len(skipped)} files"
        notices.append(f"skipped the event trees in {where}; each fault tree is analysed by itself")
    data = [model for _, model in models if not model.has_gates]
    for prefix, model in models:
        if model.has_gates:
            yield from ((model.label, tree) for tree in trees_of(model, prefix, data))
        elif model.influences:
            yield (
                model.label,
                InvalidTree(prefix, listing((each.flaw.message for each in model.influences), "; ")),
            )
        elif not model.declarations and not model.has_event_trees:
            notices.append(f"{model.label}: it defines no gates or events")


def _one_for_each_id(found: Iterable[_Found]) -> Iterable[FaultTree | InvalidTree]:
    first: dict[str, _Found] = {}
    for origin, tree in found:
        first_origin, other = first.setdefault(tree.tree_id, (origin, tree))
        if other is not tree and other != tree:
            message = f"{first_origin} and {origin} hold different trees named {tree.tree_id!r}"
            first[tree.tree_id] = (first_origin, InvalidTree(tree.tree_id, message))
    return [tree for _, tree in first.values()]
