"""Reads Open-PSA files that are given together, holding only one at a time, and those that supply data."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from ftbatch import limits
from ftbatch.errors import ModelError
from ftbatch.formats.open_psa import ModelFile, read_model, surely_has_gates
from ftbatch.formats.open_psa_names import trees_of
from ftbatch.model.assembly import listing
from ftbatch.model.tree import FaultTree, InvalidTree
from ftbatch.store.libraries import check_size
from ftbatch.store.locations import Location, explained


def read_models(
    files: Sequence[tuple[Location, str]], notices: list[str]
) -> Iterator[tuple[str, FaultTree | InvalidTree]]:
    """Each tree, with the file that it came from. A file comes with the start of its trees' names."""
    data = _data_files([file for file, _ in files]) if len(files) > 1 else {}
    with_event_trees = []
    for file, prefix in files:
        label = str(file)
        try:
            model = data.get(label) or read_model(_content(file), label)
        except ModelError as error:
            yield label, InvalidTree(prefix, str(error))
            continue
        if model.has_event_trees:
            with_event_trees.append(label)
        if model.has_gates:
            yield from ((label, tree) for tree in trees_of(model, prefix, list(data.values())))
        elif model.influences:
            yield label, InvalidTree(prefix, listing((each.flaw.message for each in model.influences), "; "))
        elif not model.declarations and not model.has_event_trees:
            notices.append(f"{label}: it defines no gates or events")
    if with_event_trees:
        where = with_event_trees[0] if len(with_event_trees) == 1 else f"{len(with_event_trees)} files"
        notices.append(f"skipped the event trees in {where}; each fault tree is analysed by itself")


def _data_files(files: Sequence[Location]) -> dict[str, ModelFile]:
    data = {}
    for file in files:
        with suppress(ModelError):  # reported when the file's turn comes
            content = _content(file)
            if not surely_has_gates(content) and not (model := read_model(content, str(file))).has_gates:
                data[model.label] = model
    return data


def _content(file: Location) -> bytes:
    try:
        check_size(file, limits.MODEL_FILE_BYTES)
        return file.read()
    except OSError as error:
        raise ModelError(explained(error)) from None
