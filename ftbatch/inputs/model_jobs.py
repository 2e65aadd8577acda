"""The jobs that read model files. Each holds one file at a time, beside the files that supply data to all."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from typing import NamedTuple

from ftbatch.errors import ModelError
from ftbatch.execution import worker_state
from ftbatch.formats.declarations import ModelFile
from ftbatch.formats.joining import Joining, Joins, lent_part
from ftbatch.formats.names import sound_events
from ftbatch.formats.outlines import Outline, data_names, outline_of, outline_of_unreadable
from ftbatch.inputs.catalogue import Found, NamedTree, TreeStore
from ftbatch.inputs.model_sources import ModelSource
from ftbatch.inputs.model_trees import trees_of
from ftbatch.inputs.packing import PackedLogic, PackedTree
from ftbatch.model.assembly import listing
from ftbatch.model.event_tree import EventTree
from ftbatch.model.tree import Event, FaultTree, InvalidTree
from ftbatch.storage.cache import Cache
from ftbatch.storage.scratch import Kept

Outlines = dict[int, tuple[Outline, set[str]]]  # by file, with the names that it leaves undefined


class Survey(NamedTuple):
    identity: str
    included: list[str]  # identities
    is_data: bool  # whether it has no gates, and so supplies the other files


@dataclass
class Remarks:
    """What a file gives beside its fault trees: its event trees, and what the user is to be told."""

    notices: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    has_event_trees: bool = False
    event_trees: list[EventTree] = field(default_factory=list)  # if they were asked for
    left_out: dict[str, set[str]] = field(default_factory=dict)  # of `Joins`, what bears on its valid trees


FileResult = tuple[Sequence[Found], Remarks]


@dataclass
class _Reading:
    valid: list[NamedTree] = field(default_factory=list)
    invalid: list[InvalidTree] = field(default_factory=list)
    remarks: Remarks = field(default_factory=Remarks)
    missing: set[str] = field(default_factory=set)
    outline: Outline = field(default_factory=Outline)


class ModelContext(NamedTuple):
    data_files: Sequence[ModelSource]
    has_several_files: bool
    store: TreeStore
    cache: Cache | None
    with_event_trees: bool


def survey_models(files: Mapping[int, ModelSource]) -> dict[int, Survey]:
    """Find which files hold data alone, and which they include. Most need not be parsed for that."""
    from ftbatch.formats.open_psa.reader import stands_alone  # lxml is slow to import

    found = {}
    for index, file in files.items():
        found[index] = Survey(file.identity, [], False)
        with suppress(ModelError):  # reported when the file is read
            content = file.read()
            if file.format != "Open-PSA" or not stands_alone(content):
                model = file.parse(content)
                found[index] = Survey(file.identity, model.included, not model.gates)
    return found


def read_models(
    files: Mapping[int, ModelSource], context: ModelContext
) -> tuple[dict[int, FileResult], Kept[Outlines]]:
    """Read each file as if there were only the data files beside it."""
    reader, results, outlines = _Reader(context), {}, {}
    for index, file in files.items():
        reading = reader.read_alone(file)
        results[index], outlines[index] = reader.stored(reading), (reading.outline, reading.missing)
    return results, context.store.scratch.keep(outlines)


def join_models(
    kept: Sequence[Kept[Outlines]], crashed: Mapping[int, ModelSource], with_trees: Sequence[int], context: ModelContext
) -> dict[int, Joins]:
    """Find the files with trees that other files bear on."""
    outlines = {index: each for part in kept for index, each in context.store.scratch.fetch(part).items()}
    outlines.update((index, (_unreadable(file), set())) for index, file in crashed.items())
    ordered = [outlines[index] for index in range(len(outlines))]
    names = {name for model in _data_of(context).models.values() for name in data_names(model)}
    joining = Joining([outline for outline, _ in ordered], [missing for _, missing in ordered], names)
    return {index: joins for index in with_trees if (joins := joining.joins(index)) != Joins()}


def read_joined_model(
    file: ModelSource, joins: Joins, others: Mapping[int, ModelSource], context: ModelContext
) -> FileResult:
    """Read a file again, with what it takes from others."""
    reader = _Reader(context)
    try:
        partners = [others[each].parse() for each in joins.partners]
        lent = [lent_part(others[each].parse(), names) for each, names in joins.lenders.items()]
    except ModelError as error:  # it has changed meanwhile
        return unread(file, f"{file.label} needs another file: {error}")
    if partners or lent or joins.influences:
        reading = reader.read(file, None, [*partners, *lent, ModelFile(file.label, influences=joins.influences)])
    else:
        reading = reader.read_alone(file)
    if labels := [each.label for each in partners + lent if each.gates or not each.groups]:
        reading.remarks.notices.append(f"{file.label}: took what it leaves undefined from {listing(labels)}")
    used = reading.outline.gate_names().union(*(group.members for group in reading.outline.groups))
    used.update(name for _, tree in reading.valid for name in tree.logic.event_names())
    reading.remarks.left_out = {what: names & used for what, names in joins.left_out.items() if names & used}
    return reader.stored(reading)


def unread(file: ModelSource, message: str) -> tuple[list[InvalidTree], Remarks]:
    """Give the results of a file that could not be read. It may have held event trees, which a total would lack."""
    return [InvalidTree(file.prefix, message)], Remarks(event_trees=[EventTree(file.prefix, None, fault=message)])


class _Data:
    """The files that hold data alone. They are parsed only if a cache does not know all that they supply."""

    def __init__(self, files: Sequence[ModelSource]) -> None:
        self._contents = [(file, file.read()) for file in files]
        self.digests = [(file.label, sha256(content).digest()) for file, content in self._contents]
        self.size = sum(len(content) for _, content in self._contents)

    @cached_property
    def models(self) -> dict[str, ModelFile]:
        return {file.label: file.parse(content) for file, content in self._contents}


def _data_of(context: ModelContext) -> _Data:
    recent, key = worker_state.current().recent, ("data files", *(file.label for file in context.data_files))
    data: _Data = recent.get(key) or _Data(context.data_files)
    recent.put(key, data, data.size)
    return data


class _Reader:
    def __init__(self, context: ModelContext) -> None:
        self._context, self._cache, self._data = context, context.cache, _data_of(context)

    def stored(self, reading: _Reading) -> FileResult:
        if self._cache:
            self._cache.flush()
        return [*self._context.store.add(reading.valid), *reading.invalid], reading.remarks

    def read_alone(self, file: ModelSource) -> _Reading:
        return self.read(file, self._cache, ())

    def read(self, file: ModelSource, cache: Cache | None, partners: Sequence[ModelFile]) -> _Reading:
        try:
            content = file.read()
            named = (
                file.label,
                file.prefix,
                file.format,
                self._context.has_several_files,
                self._context.with_event_trees,
                self._context.store.takes_logic_alone,
            )
            key = ("model file", *named, sha256(content).digest(), self._data.digests) if cache else ()
            if cache and (known := cache.get(key, _Reading)):
                return known
            model = self._data.models.get(file.label) or file.parse(content)
        except ModelError as error:
            return _Reading([], *unread(file, str(error)), outline=_unreadable(file))

        reading, others = _Reading(), []
        walks = self._context.with_event_trees and model.event_trees is not None
        if model.gates or walks:
            others = [*partners, *self._data.models.values()]
            reading = self._trees(model, file.prefix, cache, partners)
            if self._context.has_several_files:
                reading.outline = outline_of(model) if model.gates else Outline(walks_event_trees=True)
        if not model.gates and (flaws := [x.flaw.message for x in model.influences if not (x.is_doubtful or x.change)]):
            reading.invalid.append(InvalidTree(file.prefix, listing(flaws, "; ")))
        elif not any((model.gates, model.events, model.parameters, model.groups, model.event_trees, model.influences)):
            reading.remarks.notices.append(f"{file.label}: it defines no gates or events")
        # What was skipped in a file that supplies this one touches this one's trees too.
        remarks, suppliers = reading.remarks, [x for x in others if x.events or x.parameters or x.groups or x.gates]
        remarks.notices[:0] = [notice for each in (model, *suppliers) for notice in each.notices]
        remarks.skipped = {tag: place for each in (*suppliers, model) for tag, place in each.skipped.items()}
        remarks.has_event_trees = model.event_trees is not None
        # The key does not cover included files, and the cache cannot hold a doubt.
        if cache and not (remarks.notices or reading.outline.influences or any(x.included for x in (model, *others))):
            cache.put(key, reading)
        return reading

    def _trees(self, model: ModelFile, prefix: str, cache: Cache | None, partners: Sequence[ModelFile]) -> _Reading:
        """Make a file's trees. If only its probabilities and labels are new, its gates are not read again."""
        key, data = None, list(self._data.models.values())
        events: dict[str, Event] = {}
        walks = self._context.with_event_trees and model.event_trees is not None
        if (
            cache
            and model.gates
            and not walks
            and (sound := sound_events(model, data))
            and (gates := model.gates.digest())
        ):
            outline, events = sound
            key = ("logic", prefix, gates, outline)
            if kept := cache.get(key, dict[str, PackedLogic]):
                joined = [
                    (x, PackedTree.joining(y, [events[name] for name in y.event_names()])) for x, y in kept.items()
                ]
                return _Reading(joined)
        found, reading = trees_of(model, prefix, data, partners, walks), _Reading()
        for tree in map(self._context.store.admitted, found.trees):
            if isinstance(tree, FaultTree):
                reading.valid.append((tree.tree_id, self._context.store.pack(tree)))
            else:
                reading.invalid.append(tree)
        reading.remarks.notices, reading.missing = found.notices, found.missing
        reading.remarks.event_trees = found.event_trees
        logics = {tree_id: tree.logic for tree_id, tree in reading.valid}
        # A message or a notice would give lines that may have moved.
        is_quiet = not (reading.invalid or found.notices or model.skipped or model.original_names)
        is_whole = len(logics) == len(reading.valid) and all(
            events.keys() >= set(x.event_names()) for x in logics.values()
        )
        if cache and key and is_quiet and is_whole:
            cache.put(key, logics)
        return reading


def _unreadable(file: ModelSource) -> Outline:
    with suppress(ModelError):
        if file.format == "Open-PSA":
            return outline_of_unreadable(file.read(), file.label)
    return Outline(is_readable=False)
