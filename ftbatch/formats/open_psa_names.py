"""Resolves the names in an Open-PSA file, and gives a tree for each gate that no other gate uses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ftbatch.errors import ModelError
from ftbatch.formats.open_psa import Declaration, Formula, ModelFile, Reference
from ftbatch.model.assembly import Definition, Flaw, assemble, define, find_tops, inputs_of
from ftbatch.model.tree import Event, FaultTree, Gate, InvalidTree


class _Names:
    """Looks a reference up in its own container first, then among public and dotted names."""

    def __init__(self, declarations: Sequence[Declaration]) -> None:
        self._paths = {(each.element, each.path): each.name for each in declarations}
        self._names = {(each.element, each.name): each.name for each in declarations}

    def resolve(self, reference: Reference, scope: str) -> str | None:
        element, name, _ = reference
        elements = ("gate", "basic-event", "house-event") if element == "event" else (element,)
        for table, key in ((self._paths, scope + name), (self._names, name), (self._paths, name)):
            for each in elements:
                if found := table.get((each, key)):
                    return found
        return None


def trees_of(model: ModelFile, prefix: str, data: Sequence[ModelFile]) -> Iterator[FaultTree | InvalidTree]:
    """The file's trees, named `prefix:GATE`. The `data` files supply the events that it leaves undefined."""
    own_gates = model.gates()
    own = {each.name for each in own_gates + model.events}
    declarations = own_gates + model.events + [each for file in data for each in file.events if each.name not in own]
    names = _Names(declarations)
    influences = [influence for file in (model, *data) for influence in file.influences]

    # Members of a common-cause group have no definition but the group.
    changed = {
        names.resolve(target, scope) or target.name: flaw for flaw, scope, targets in influences for target in targets
    }
    definitions: dict[str, Definition] = {}
    for declaration in declarations:
        define(definitions, declaration.name, _definition(model, declaration, names, changed))
    for name, flaw in changed.items():
        inputs = inputs_of(definitions.get(name, flaw))
        definitions[name] = Flaw(f"{flaw.message}, and it concerns {name!r}", flaw.place, inputs)

    general = next((flaw for flaw, _, targets in influences if not targets), None)
    gates = list(dict.fromkeys(each.name for each in own_gates))
    for top in find_tops(gates, definitions):
        tree_id = f"{prefix}:{top}"
        if general:
            yield InvalidTree(tree_id, f"{general.message}, and it could change any tree")
        else:
            yield assemble(tree_id, top, definitions)


def sound_events(model: ModelFile, data: Sequence[ModelFile]) -> tuple[object, dict[str, Event]] | None:
    """The events that a file's trees may use, and all about them but their probabilities that shapes its trees.

    None if any is wrong, is defined twice or may be changed by something unsupported.
    """
    events: dict[str, Event] = {}
    outline = []
    for file in (model, *data):
        if file.influences:
            return None
        for element, name, path, _, _, content, _ in file.events:
            if name in events or not isinstance(content, Event):
                return None
            events[name] = content
            outline.append((file is model, element, name, path, content.law if content.is_house else None))
    return outline, events


def _definition(model: ModelFile, declaration: Declaration, names: _Names, changed: dict[str, Flaw]) -> Definition:
    _, name, _, scope, place, content, mentions = declaration
    if isinstance(content, Flaw):
        return replace(content, inputs=tuple(filter(None, (names.resolve(each, scope) for each in mentions))))
    if not isinstance(content, Formula):
        return content
    inputs, faults = [], []
    for reference in content.references:
        if found := names.resolve(reference, scope):
            inputs.append(found)
        elif reference.name in changed:
            inputs.append(reference.name)
        else:
            faults.append(
                f"{model.place(reference.line)}: gate {name!r} uses the {reference.element.replace('-', ' ')} "
                f"{reference.name!r}, which is not defined"
            )
    if faults:
        return Flaw("; ".join(faults), place, tuple(inputs))
    try:
        return Gate(content.kind, tuple(inputs), content.k, place)
    except ModelError as error:
        return Flaw(f"{place}: gate {name!r}: {error}", place, tuple(inputs))
