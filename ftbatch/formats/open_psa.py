"""Reads the definitions in an Open-PSA Model Exchange Format file.

What is not understood is never skipped if it could change a number: it becomes a flaw in whatever it touches.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from hashlib import sha256
from typing import NamedTuple

from lxml import etree
from lxml.etree import _Element as Element

from ftbatch import limits
from ftbatch.errors import ModelError
from ftbatch.model.assembly import Flaw
from ftbatch.model.failure import Law
from ftbatch.model.tree import KINDS, Event

REFERENCES = frozenset({"gate", "basic-event", "house-event", "event"})
_DESCRIPTIONS = frozenset({"label", "attributes"})
_EVENT_TREE_LAYER = frozenset(
    {
        "define-event-tree",
        "define-initiating-event",
        "define-initiating-event-group",
        "define-consequence",
        "define-consequence-group",
        "define-rule",
    }
)
# These reach a number only through an expression, which is refused where it stands.
_INERT = _DESCRIPTIONS | {"define-parameter", "define-extern-library", "define-extern-function"}
# These change the events that they name, and nothing else.
_LOCAL_IN_EFFECT = frozenset({"define-CCF-group", "define-substitution", "define-alignment"})
_TRUTH = {"true": "1", "1": "1", "false": "0", "0": "0"}


class Reference(NamedTuple):
    element: str  # one of REFERENCES
    name: str
    line: int


class Formula(NamedTuple):
    """A gate as written, before its references are resolved."""

    kind: str
    k: int | None
    references: list[Reference]


class Declaration(NamedTuple):
    """A named thing. If it is wrong, `content` says why and `mentions` what it refers to."""

    element: str  # "gate", "basic-event" or "house-event"
    name: str  # its full name: bare if public, dotted if private
    path: str  # its dotted name
    scope: str  # the dotted name of its container with a final dot, or empty
    place: str
    content: Formula | Event | Flaw
    mentions: tuple[Reference, ...] = ()


class Influence(NamedTuple):
    """An unsupported element that changes what it refers to, or everything if `targets` is empty."""

    flaw: Flaw
    scope: str
    targets: tuple[Reference, ...]


@dataclass
class ModelFile:
    """Gates are the bulk of a file and are read only on demand, since a cache may know them already."""

    label: str
    events: list[Declaration] = field(default_factory=list)
    influences: list[Influence] = field(default_factory=list)
    has_event_trees: bool = False
    _gates: list[tuple[Element, str, str, str]] = field(default_factory=list)  # with scope, bare and full name

    @property
    def has_gates(self) -> bool:
        return bool(self._gates)

    def gates(self) -> list[Declaration]:
        return [each for gate in self._gates for each in _declarations(self, *gate)]

    def gates_digest(self) -> bytes:
        """Equal for files whose gates are written alike, in the same containers."""
        digest = sha256("\0".join([f"{scope}\0{name}" for _, scope, _, name in self._gates]).encode())
        for container in dict.fromkeys(element.getparent() for element, *_ in self._gates):
            digest.update(etree.tostring(container, with_tail=False))  # type: ignore[arg-type]
        return digest.digest()

    def place(self, line: int) -> str:
        return f"{self.label}, line {line}"


def read_model(content: bytes, label: str) -> ModelFile:
    """Parse a file's bytes; `label` names it in messages. Raises ModelError if none of it can be used."""
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(content, parser)
    except etree.XMLSyntaxError as error:
        cause = f"not well-formed XML: {error.msg}"
        if "Excessive depth" in error.msg:
            cause = (
                f"elements are nested past the limit of {limits.XML_NESTING}; give inner formulas gates of their own"
            )
        raise ModelError(f"{label}, line {error.lineno}: {cause}") from None
    model = ModelFile(label)
    declarations = root.getroottree().docinfo.internalDTD
    if declarations is not None and declarations.entities():  # type: ignore[union-attr]
        raise ModelError(f"{label}: its DOCTYPE declares entities, which are not expanded")
    _drop_namespace(root)
    if root.tag != "opsa-mef":
        raise ModelError(f"{model.place(_line(root))}: the root element is <{root.tag}>, not <opsa-mef>")
    _read_container(model, root, "", private=False)
    return model


def surely_has_gates(content: bytes) -> bool:
    """A quick look, for which no comment or quoted text may come before the first gate."""
    before, found, _ = content.partition(b"<define-gate ")
    return bool(found) and b"<!" not in before and b"<?" not in before[8:]


def _drop_namespace(root: Element) -> None:
    prefix = root.tag[: root.tag.find("}") + 1]
    if prefix:
        for element in root.iter(prefix + "*"):
            element.tag = element.tag.removeprefix(prefix)


def _line(element: Element) -> int:
    line: int = element.sourceline  # type: ignore[assignment]
    return line


def _read_container(model: ModelFile, container: Element, scope: str, private: bool) -> None:
    for element in container:
        try:
            if element.tag in ("define-gate", "define-basic-event", "define-house-event"):
                bare = _name(element)
                named = (element, scope, bare, scope + bare if _is_private(element, private) else bare)
                if element.tag == "define-gate":
                    model._gates.append(named)
                else:
                    model.events += _declarations(model, *named)
            elif element.tag in ("define-fault-tree", "define-component"):
                _read_container(model, element, f"{scope}{_name(element)}.", _is_private(element, private))
            elif element.tag == "model-data":
                _read_container(model, element, scope, private)
            elif element.tag in _EVENT_TREE_LAYER:
                model.has_event_trees = True
            elif element.tag not in _INERT:
                raise ModelError(f"<{element.tag}> is not supported")
        except ModelError as error:
            place = model.place(_line(element))
            targets = _mentions(element) if element.tag in _LOCAL_IN_EFFECT else ()
            model.influences.append(Influence(Flaw(f"{place}: {error}", place), scope, targets))


def _name(element: Element) -> str:
    if name := (element.get("name") or "").strip():
        return name
    raise ModelError(f"<{element.tag}> has no name")


def _is_private(element: Element, inherited: bool) -> bool:
    role = element.get("role", "private" if inherited else "public").strip()
    if role not in ("private", "public"):
        raise ModelError(f"<{element.tag}> has the role {role!r}; use public or private")
    return role == "private"


def _mentions(element: Element) -> tuple[Reference, ...]:
    named = element.iter(*REFERENCES, "set-house-event")
    return tuple(Reference(each.tag.removeprefix("set-"), each.get("name", "").strip(), _line(each)) for each in named)


def _declarations(model: ModelFile, element: Element, scope: str, bare: str, name: str) -> list[Declaration]:
    kind = element.tag.removeprefix("define-")
    path = scope + bare
    place = model.place(_line(element))
    try:
        _check_attributes(element, "name", "role")
        body = _body(element)
        if kind == "gate":
            return [
                Declaration(kind, name + suffix, path + suffix, scope, model.place(line), formula)
                for suffix, line, formula in _formulas(body, bare, _line(element))
            ]
        label = next((child.text or "" for child in element if child.tag == "label"), "").strip() or None
        return [Declaration(kind, name, path, scope, place, Event(_law(body, kind), label=label, place=place))]
    except ModelError as error:
        flaw = Flaw(f"{place}: {kind.replace('-', ' ')} {name!r}: {error}", place)
        return [Declaration(kind, name, path, scope, place, flaw, _mentions(element))]


def _check_attributes(element: Element, *known: str) -> None:
    for attribute in element.keys():  # noqa: SIM118 (an element iterates over its children)
        if attribute not in known and not str(attribute).startswith("{"):
            raise ModelError(f"the attribute {attribute!r} of <{element.tag}> is not supported")


def _body(element: Element) -> Element:
    """The one formula or expression of a definition."""
    bodies = [child for child in element if child.tag not in _DESCRIPTIONS]
    if len(bodies) == 1:
        return bodies[0]
    what = "formula" if element.tag == "define-gate" else "value"
    raise ModelError(f"it needs one {what}, and has {len(bodies) or 'none'}")


def _law(expression: Element, kind: str) -> Law:
    if expression.tag not in (("constant",) if kind == "house-event" else ("float", "int")):
        raise ModelError(f"the expression <{expression.tag}> is not supported")
    _check_attributes(expression, "value")
    value = expression.get("value", "").strip()
    if len(expression):
        raise ModelError(f"<{expression.tag}> cannot hold <{expression[0].tag}>")
    if kind == "basic-event":
        return Law(probability=value)
    if value not in _TRUTH:
        raise ModelError(f"its value {value!r} is neither true nor false")
    return Law("house", _TRUTH[value])


def _formulas(outermost: Element, gate: str, line: int) -> Iterator[tuple[str, int, Formula]]:
    """A gate's formula and those nested in it, which become gates with the suffixes `[1]`, `[2]` and so on."""
    if outermost.tag in REFERENCES:
        yield "", line, Formula("or", None, [_reference(outermost)])
        return
    formulas = [outermost]
    for index, element in enumerate(formulas):
        if element.tag not in KINDS:
            raise ModelError(f"the formula <{element.tag}> is not supported")
        references = []
        for child in element:
            if child.tag in REFERENCES:
                references.append(_reference(child))
            else:
                references.append(Reference("gate", f"{gate}[{len(formulas)}]", _line(child)))
                formulas.append(child)
        formula = Formula(element.tag, _threshold(element), references)
        yield (f"[{index}]", _line(element), formula) if index else ("", line, formula)


def _threshold(formula: Element) -> int | None:
    if formula.tag != "atleast":
        _check_attributes(formula)
        return None
    _check_attributes(formula, "min")
    text = formula.get("min", "").strip()
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise ModelError(f"<atleast> needs a whole number as its min, and has {text!r}")
    return int(text)


def _reference(element: Element) -> Reference:
    kind, attributes = element.tag, element.items()
    if len(attributes) == 1 and attributes[0][0] == "name" and not len(element):  # nearly all of a file is these
        return Reference(kind, attributes[0][1].strip() or _name(element), _line(element))  # type: ignore[arg-type]
    if kind == "event":
        _check_attributes(element, "name", "type")
        kind = element.get("type", kind).strip()
        if kind not in REFERENCES:
            raise ModelError(f"<event> has the unknown type {kind!r}")
    else:
        _check_attributes(element, "name")
    if len(element):
        raise ModelError(f"<{element.tag}> cannot hold <{element[0].tag}>")
    return Reference(kind, _name(element), _line(element))
