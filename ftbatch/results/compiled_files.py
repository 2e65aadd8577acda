"""The file of a compiled tree: a signature, a format version, a SHA-256 checksum, and MessagePack.

The structs below are the format. They are kept apart from the classes that they mirror, which are free to change.
"""

from collections.abc import Sequence
from dataclasses import replace
from hashlib import sha256
from typing import Any, NamedTuple

import msgspec

from ftbatch.analyses.table import OPTIONS
from ftbatch.errors import FtbatchError
from ftbatch.kernel import Circuit, Diagram
from ftbatch.model.assembly import Definition, assemble
from ftbatch.model.details import NO_DETAILS, Details
from ftbatch.model.failure import FailureModel
from ftbatch.model.structure import AND, OR, Logic, Structure
from ftbatch.model.tree import Event, FaultTree, Gate, GroupDefinition
from ftbatch.options import Options
from ftbatch.ordering.race import Build
from ftbatch.quantification.modular_bdd import ModularBdd
from ftbatch.reduction.decomposition import ComplexEvent, Decomposition, Module, Origin
from ftbatch.results.protection import check_output_file
from ftbatch.storage.places import Place, locate
from ftbatch.version import __version__

COMPILED_FORMAT = 1
_SIGNATURE = b"ftbatch compiled tree\n"
_HEADER = len(_SIGNATURE) + 4 + 32
_STORED_OPTIONS = [option.name for option in OPTIONS.of("compile")]


class Saved(NamedTuple):
    tree: FaultTree
    options: Options
    gates: Sequence[str]
    solutions: Sequence[Sequence[ModularBdd]]


class _Module(msgspec.Struct):
    origin: tuple[int, bool]
    variables: tuple[int, ...]
    gates: tuple[Logic, ...]
    ordering: str
    order: tuple[int, ...]
    widths: list[int]
    high: bytes  # little-endian
    low: bytes
    root: int


class _Solution(msgspec.Struct):
    events: int
    factors: list[tuple[tuple[int, bool], int, tuple[int, ...]]]  # the complex events
    modules: list[_Module]


class _File(msgspec.Struct):
    tree_id: str
    gates: dict[str, tuple[str, tuple[str, ...], int | None]]  # the top is last
    events: dict[str, tuple[dict[str, str | None], str, str | None]]
    options: dict[str, Any]
    known_gates: Sequence[str]
    solutions: list[list[_Solution]]
    groups: tuple[GroupDefinition, ...] = ()
    details: dict[str, dict[str, str | None]] = {}  # by event


def write_compiled(saved: Saved, place: Place) -> None:
    tree = saved.tree
    payload = msgspec.msgpack.encode(
        _File(
            tree.tree_id,
            {name: (gate.kind, gate.inputs, gate.k) for name, gate in tree.gates.items()},
            {name: (_given(event.law), event.role, event.label) for name, event in tree.events.items()},
            {name: getattr(saved.options, name) for name in _STORED_OPTIONS},
            saved.gates,
            [[_stored(bdd) for bdd in ways] for ways in saved.solutions],
            tree.groups,
            {name: _given(event.details) for name, event in tree.events.items() if event.details != NO_DETAILS},
        )
    )
    file = locate(place)
    check_output_file(file, overwrite=True)
    header = _SIGNATURE + COMPILED_FORMAT.to_bytes(4, "little") + sha256(payload).digest()
    file.write(header + payload)


def read_compiled(place: Place) -> Saved:
    """Read a compiled tree. Nothing reaches the kernel unchecked, even in a file whose checksum was made to fit."""
    file = locate(place)
    content = file.read()
    if not content.startswith(_SIGNATURE):
        raise FtbatchError(f"{file} is not a compiled tree")
    version = int.from_bytes(content[len(_SIGNATURE) : len(_SIGNATURE) + 4], "little")
    if version > COMPILED_FORMAT:
        raise FtbatchError(
            f"{file}: its format, {version}, is newer than ftbatch {__version__} reads, or it is damaged"
        )
    if version < 1 or content[_HEADER - 32 : _HEADER] != sha256(content[_HEADER:]).digest():
        raise FtbatchError(f"{file} is damaged: its checksum is wrong")
    try:
        stored = msgspec.msgpack.decode(content[_HEADER:], type=_File)
        definitions: dict[str, Definition] = {name: Gate(*fields) for name, fields in stored.gates.items()}
        definitions.update((name, Event(FailureModel(**law), *rest)) for name, (law, *rest) in stored.events.items())  # type: ignore[arg-type]
        for name, details in stored.details.items():
            definitions[name] = replace(definitions[name], details=Details(**details))  # type: ignore[arg-type]
        tree = assemble(stored.tree_id, list(stored.gates)[-1], definitions)
        if not isinstance(tree, FaultTree) or not stored.solutions or not all(stored.solutions):
            raise ValueError("its tree or its diagrams are incomplete")
        solutions = [[_restored(bdd) for bdd in ways] for ways in stored.solutions]
        return Saved(
            replace(tree, groups=stored.groups), _restored_options(stored.options), stored.known_gates, solutions
        )
    except (msgspec.MsgspecError, ValueError, TypeError, LookupError) as error:
        raise FtbatchError(f"{file} is damaged: {str(error).splitlines()[0]}") from None


def _restored_options(stored: dict[str, Any]) -> Options:
    """Check the stored options. A file may also hold some that mean nothing to a compiled tree."""
    given = {name: stored.get(name) for name in _STORED_OPTIONS if stored.get(name) != OPTIONS.by_name[name].default}
    options, _ = OPTIONS.resolve("compile", given)
    return options


def _given(cells: FailureModel | Details) -> dict[str, str | None]:
    return {name: text for name, text in cells._asdict().items() if text is not None}


def _stored(bdd: ModularBdd) -> _Solution:
    decomposition = bdd.decomposition
    modules = []
    for module, built in zip(decomposition.modules, bdd.builds, strict=True):
        diagram = built.diagram
        logic = (module.origin, module.variables, module.structure.gates, built.ordering, built.order)
        modules.append(_Module(*logic, diagram.widths, diagram.high, diagram.low, diagram.root))
    complex_events = [(tuple(event.origin), event.op, event.inputs) for event in decomposition.complex_events]
    return _Solution(decomposition.events, complex_events, modules)  # type: ignore[arg-type]


def _restored(stored: _Solution) -> ModularBdd:
    """Make the BDDs again, without their counts of steps and seconds."""
    complex_events = tuple(ComplexEvent(Origin(*origin), op, inputs) for origin, op, inputs in stored.factors)
    if not stored.modules or any(event.op not in (AND, OR) or not event.inputs for event in complex_events):
        raise ValueError("its parts are wrong")
    modules, builds = [], []
    for each in stored.modules:
        Circuit(len(each.variables), each.gates)
        if sorted(each.order) != list(range(len(each.variables))):
            raise ValueError("an order must list every variable once")
        diagram = Diagram(each.widths, each.high, each.low, each.root)
        modules.append(Module(Origin(*each.origin), Structure(len(each.variables), each.gates), each.variables))
        builds.append(Build(each.ordering, each.order, diagram, diagram.unshared_nodes(), 0, 0, 0.0, 0.0))
    return ModularBdd(Decomposition(stored.events, complex_events, tuple(modules), 0, 0, {}), tuple(builds))
