"""A tree's cut sets or prime implicants as ZBDDs, one for each part, whatever the probabilities.

A set of a part names its inputs. Putting in the sets of each input that is itself a part gives the tree's sets, and
since parts share no events, those are minimal and distinct.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from gmpy2 import mpz

from ftbatch.budget import UNLIMITED, Budget
from ftbatch.errors import VerificationError
from ftbatch.execution.tasks import Plan, Task, TimeAccount
from ftbatch.kernel import (
    Diagram,
    Method,
    circuit_of,
    limits_of,
    minimal_sets,
    outcomes,
    prime_implicants,
    quantify,
)
from ftbatch.model.structure import FAILED_FORM, WORKING_FORM, opposite_forms
from ftbatch.quantification.modular_bdd import ModularBdd, Part

MINIMAL = "cut-sets"  # the method that finds minimal cut sets
IMPLICANT_METHODS = dict(zip(("zbdd", "tdd", "meta-products", "labelled"), Method, strict=True))
_PLAIN, _FLIPPED, _WORKING, _FAILED = range(4)  # how the kernel is to read a level

# The events that are known to be failed (True) or working, by their number.
Known = Mapping[int, bool]


class Request(NamedTuple):
    """The sets of one part or of its complement, by MINIMAL or one of the IMPLICANT_METHODS."""

    method: str
    part: Part  # without its inputs, so that equal parts make equal requests
    modes: bytes  # by level
    complement: bool

    @property
    def key(self) -> tuple[object, ...]:
        return "sets", self.method, self.part.structure.key, self.part.order, self.modes, self.complement


@dataclass(frozen=True)
class PartSets:
    zbdd: Diagram
    nodes: int  # of all the diagrams that its method needed


class Piece(NamedTuple):
    """A request, and where its sets fit among those of the tree."""

    request: Request
    # What each level of the ZBDD stands for: an event's literal, or twice the events plus an earlier piece's place.
    items: tuple[int, ...]
    is_module: bool


@dataclass(frozen=True)
class TreeSets:
    events: int
    pieces: list[tuple[Diagram, tuple[int, ...]]]
    by_order: list[mpz]  # the number of sets of 0 events, 1 event, and so on
    nodes: int  # summed over the modules

    @property
    def count(self) -> mpz:
        return sum(self.by_order, mpz(0))


def find_sets(bdd: ModularBdd, method: str, known: Known, account: TimeAccount, share: float = 1.0) -> Plan[TreeSets]:
    """Find a tree's sets by a method, with a task for each module. Each step has a share of the time that is left."""
    pieces = _plan_pieces(bdd, method, known)
    requests = {piece.request.key: piece.request for piece in pieces if piece.is_module}
    tasks = [
        Task(_find_part_sets, (x,), 2e-4 + 2e-6 * x.part.diagram.nodes, key, _size, PartSets, all_or_nothing=True)
        for key, x in requests.items()
    ]
    found = dict(zip(requests, (yield from account.values(tasks, share)), strict=True))
    cost = 1e-4 * len(pieces) + 1e-6 * sum(each.zbdd.nodes for each in found.values())
    joined: list[TreeSets] = yield from account.values(
        [Task(_join, (pieces, found, bdd.decomposition.events), cost)], share
    )
    return joined[0]


def _size(sets: PartSets) -> int:
    return 8 * sets.zbdd.nodes


def fold_constants(parts: Sequence[Part], events: int, known: Known) -> tuple[list[bytes], list[bool | None]]:
    """Find which levels of each part are constant, and the value of each node that is constant itself."""
    constant: list[bool | None] = [known.get(event) for event in range(events)]
    modes = []
    for part in parts:
        states = [(constant[each >> 1], each & 1) for each in part.inputs]
        modes.append(bytes(_PLAIN if state is None else _WORKING + (state ^ negated) for state, negated in states))
        possible = outcomes(part.diagram, list(modes[-1])) if any(modes[-1]) or part.diagram.root <= 1 else 3
        constant.append(None if possible == 3 else possible == 2)
    return modes, constant


def _plan_pieces(bdd: ModularBdd, method: str, known: Known) -> list[Piece]:
    """List what must be worked out, each piece after those that it uses. The last is the tree's."""
    parts, events = bdd.parts(), bdd.decomposition.events
    modes, constant = fold_constants(parts, events, known)
    first_module = len(bdd.decomposition.complex_events)
    if method == MINIMAL:
        return _cut_set_pieces(parts, modes, constant, first_module)
    return _implicant_pieces(parts, modes, events, first_module, method)


def _cut_set_pieces(
    parts: list[Part], modes: list[bytes], constant: list[bool | None], first_module: int
) -> list[Piece]:
    """List the pieces of a tree's minimal cut sets.

    A part that is true while all its events work is replaced by its complement, which their failure makes true.
    """
    events = len(constant) - len(parts)
    at_rest = [False] * events  # by node
    item = list(range(0, 2 * events, 2))
    pieces: list[Piece] = []
    for index, part in enumerate(parts):
        levels = zip(modes[index], part.inputs, strict=True)
        reading = bytes(mode or at_rest[each >> 1] ^ each & 1 for mode, each in levels)
        may_hold = any(reading) or part.diagram.root <= 1 or not part.structure.is_monotone
        resting = [_FAILED if mode in (_FLIPPED, _FAILED) else _WORKING for mode in reading]
        at_rest.append(may_hold and outcomes(part.diagram, resting) == 2)
        item.append(2 * events + len(pieces))
        is_top = index == len(parts) - 1
        if is_top or constant[events + index] is None:
            request = Request(MINIMAL, part._replace(inputs=()), reading, at_rest[-1] and not is_top)
            pieces.append(Piece(request, tuple(item[each >> 1] for each in part.inputs), index >= first_module))
    return pieces


def _implicant_pieces(
    parts: list[Part], modes: list[bytes], events: int, first_module: int, method: str
) -> list[Piece]:
    """List the pieces of a tree's prime implicants: a part in each form, failed or working, that appears above."""
    needed = {2 * (events + len(parts) - 1)}
    for index in reversed(range(len(parts))):
        for negated in (0, 1):
            if 2 * (events + index) + negated in needed:
                for each, mode, forms in zip(parts[index].inputs, modes[index], parts[index].forms(), strict=True):
                    signs = [sign for sign, form in enumerate((FAILED_FORM, WORKING_FORM)) if forms & form]
                    needed.update(each ^ negated ^ sign for sign in signs if mode == _PLAIN)
    literals = sorted(each for each in needed if each >= 2 * events)
    item = {literal: 2 * events + place for place, literal in enumerate(literals)}
    pieces = []
    for literal in literals:
        index = (literal >> 1) - events
        request = Request(method, parts[index]._replace(inputs=()), modes[index], bool(literal & 1))
        items = tuple(item.get(each ^ sign, each ^ sign) for each in parts[index].inputs for sign in (0, 1))
        pieces.append(Piece(request, items, index >= first_module))
    return pieces


def _find_part_sets(request: Request, budget: Budget) -> PartSets:
    method, part, modes, complement = request
    if method == MINIMAL:
        monotone = part.structure.is_monotone and not complement and _FLIPPED not in modes
        zbdd = minimal_sets(part.diagram, list(modes), complement, monotone, limits_of(budget))
        return PartSets(zbdd, part.diagram.nodes + zbdd.nodes)

    circuit = circuit_of(part.structure)
    forms = [opposite_forms(each) if complement else each for each in part.forms()]
    chances = [{_WORKING: 0.0, _FAILED: 1.0}.get(mode, (5 + level % 7) / 16) for level, mode in enumerate(modes)]
    arguments = (circuit, part.order, part.diagram, list(modes), forms, complement, chances, limits_of(budget))
    zbdd, nodes, probability = prime_implicants(IMPLICANT_METHODS[method], *arguments)
    # Each method quantifies its own diagram of the function directly, which checks that diagram against the BDD.
    levels = range(0, 2 * len(chances), 2)
    expected = quantify([(part.diagram, levels)], [(q, 0, 1 - q, 0) for q in chances], False).probability[0]
    if not math.isclose(probability, 1 - expected if complement else expected, rel_tol=1e-9, abs_tol=1e-12):
        raise VerificationError(f"the diagram of the {method} method disagrees with the BDD")
    return PartSets(zbdd, nodes)


def _join(pieces: Sequence[Piece], of_modules: Mapping[object, PartSets], events: int, budget: Budget) -> TreeSets:
    """Put the modules' sets, given by their requests' keys, together with those of the complex events."""
    found = [of_modules[each.request.key] if each.is_module else _complex_event_sets(each.request) for each in pieces]
    joined = [(sets.zbdd, piece.items) for sets, piece in zip(found, pieces, strict=True)]
    nodes = sum(sets.nodes for sets, piece in zip(found, pieces, strict=True) if piece.is_module)
    return TreeSets(events, joined, _count_by_order(joined, events, budget), nodes)


@lru_cache(maxsize=256)
def _complex_event_sets(request: Request) -> PartSets:
    return _find_part_sets(request if request.method == MINIMAL else request._replace(method="zbdd"), UNLIMITED)


def _count_by_order(pieces: Sequence[tuple[Diagram, Sequence[int]]], events: int, budget: Budget) -> list[mpz]:
    """Count the sets of each order.

    The counts are the coefficients of a polynomial, whose value at a large enough power of two holds them all.
    """
    bits = _polynomial(pieces, events, mpz(1), budget).bit_length() + 1
    value = _polynomial(pieces, events, mpz(1) << bits, budget)
    return [value[start : start + bits] for start in range(0, value.bit_length(), bits)]


def _polynomial(pieces: Sequence[tuple[Diagram, Sequence[int]]], events: int, point: mpz, budget: Budget) -> mpz:
    """Return the sum over the sets of point ** order."""
    of_item = [point] * (2 * events)
    held = 0
    for zbdd, items in pieces:
        high, low = memoryview(zbdd.high).cast("I"), memoryview(zbdd.low).cast("I")
        values, used = [mpz(0), mpz(1)], held
        for width, item in zip(reversed(zbdd.widths), reversed(items), strict=True):
            if width:
                nodes, weight = slice(len(values), len(values) + width), of_item[item]
                values += [weight * values[a] + values[b] for a, b in zip(high[nodes], low[nodes], strict=True)]
                used += width * (100 + values[-1].bit_length() // 8)
                budget.check_time()
                budget.check_memory(used)
        of_item.append(values[zbdd.root])
        held += of_item[-1].bit_length() // 8
    return of_item[-1]
