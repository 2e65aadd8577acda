"""Reads Open-PSA files that are given together, holding only one at a time, and those that supply data."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TypeVar

from ftbatch import limits
from ftbatch.errors import ModelError
from ftbatch.formats.open_psa import ModelFile, read_model, surely_has_gates
from ftbatch.formats.open_psa_names import sound_events, trees_of
from ftbatch.model.assembly import listing
from ftbatch.model.tree import FaultTree, InvalidTree
from ftbatch.store.cache import Cache
from ftbatch.store.catalogue import PackedLogic, PackedTree, packed
from ftbatch.store.libraries import check_size
from ftbatch.store.locations import Location, explained

_Tree = TypeVar("_Tree")
TreesOf = Callable[[ModelFile, str, Sequence[ModelFile]], Iterator[tuple[str, _Tree | InvalidTree]]]


def read_models(
    files: Sequence[tuple[Location, str]], notices: list[str], trees: TreesOf[_Tree]
) -> Iterator[tuple[str, str, _Tree | InvalidTree]]:
    """Each tree, after the file that it came from and its id. A file comes with the start of its trees' ids."""
    data = _data_files([file for file, _ in files]) if len(files) > 1 else {}
    with_event_trees = []
    for file, prefix in files:
        label = str(file)
        try:
            model = data.get(label) or read_model(_content(file), label)
        except ModelError as error:
            yield label, prefix, InvalidTree(prefix, str(error))
            continue
        if model.has_event_trees:
            with_event_trees.append(label)
        if model.has_gates:
            yield from ((label, *found) for found in trees(model, prefix, list(data.values())))
        elif model.influences:
            yield label, prefix, InvalidTree(prefix, listing((each.flaw.message for each in model.influences), "; "))
        elif not model.events and not model.has_event_trees:
            notices.append(f"{label}: it defines no gates or events")
    if with_event_trees:
        where = with_event_trees[0] if len(with_event_trees) == 1 else f"{len(with_event_trees)} files"
        notices.append(f"skipped the event trees in {where}; each fault tree is analysed by itself")


def whole_trees(
    model: ModelFile, prefix: str, data: Sequence[ModelFile]
) -> Iterator[tuple[str, FaultTree | InvalidTree]]:
    return ((tree.tree_id, tree) for tree in trees_of(model, prefix, data))


def packed_trees(
    model: ModelFile, prefix: str, data: Sequence[ModelFile], cache: Cache | None
) -> Iterator[tuple[str, PackedTree | InvalidTree]]:
    """If only its probabilities and labels are new, a file's gates are not read, resolved and checked again."""
    key = None
    if cache and (sound := sound_events(model, data)):
        outline, events = sound
        key = ("logic", prefix, model.gates_digest(), outline)
        if kept := cache.get(key, dict[str, PackedLogic]):
            for tree_id, logic in kept.items():
                yield tree_id, PackedTree.joining(logic, [events[name] for name in logic.event_names()])
            return
    found = [(tree.tree_id, packed(tree)) for tree in trees_of(model, prefix, data)]
    logics = {tree_id: tree.logic for tree_id, tree in found if isinstance(tree, PackedTree)}
    if cache and key and len(logics) == len(found):  # a message would give lines that may have moved
        cache.put(key, logics)
    yield from found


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
