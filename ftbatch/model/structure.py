"""A tree's logic in integers, without names or probabilities. Equal structures share all their work."""

from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from typing import Final

from ftbatch.errors import ModelError
from ftbatch.model.failure import evaluate
from ftbatch.model.tree import FaultTree

# Operators. AND and OR are each other's dual: `op ^ 1`. With no inputs they are true and false.
AND: Final = 0
OR: Final = 1
ATLEAST: Final = 2
XOR: Final = 3

# The forms in which a variable may appear once negations are pushed down to it, as bits.
FAILED_FORM: Final = 1
WORKING_FORM: Final = 2

# A gate: its operator, its k (0 unless ATLEAST) and its inputs. An input is a literal: twice a node's number,
# plus one if it is negated.
Logic = tuple[int, int, tuple[int, ...]]

# Constant literals, each the negation of the other. No finished structure has them.
FALSE: Final = -2
TRUE: Final = -1

# Each kind as an operator, and whether its inputs are negated.
_LOGIC_OF_KIND = {
    "and": (AND, 0),
    "or": (OR, 0),
    "atleast": (ATLEAST, 0),
    "xor": (XOR, 0),
    "not": (AND, 1),
    "nor": (AND, 1),
    "nand": (OR, 1),
}


@dataclass(frozen=True)
class Structure:
    """Variables are the first nodes and gates follow, each after its inputs. The last gate is the top."""

    variables: int
    gates: tuple[Logic, ...]
    groups: tuple[tuple[int, ...], ...] = ()  # of dependent variables, which stay in one module and side by side

    @property
    def top(self) -> int:
        return self.variables + len(self.gates) - 1

    @cached_property
    def edges(self) -> int:
        return sum(len(inputs) for _, _, inputs in self.gates)

    @cached_property
    def key(self) -> str:
        """A digest that is equal for equal structures alone."""
        words = [self.variables]
        for op, k, inputs in self.gates:
            words += (op, k, len(inputs), *inputs)
        for group in self.groups:
            words += (XOR + 1, len(group), *group)
        return blake2b(array("I", words), digest_size=16).hexdigest()

    @cached_property
    def forms(self) -> list[int]:
        """By variable. The top can only rise with one that appears failed alone."""
        forms = [0] * self.top + [FAILED_FORM]
        for node in reversed(range(self.variables, self.top + 1)):
            op, _, inputs = self.gates[node - self.variables]
            own = FAILED_FORM | WORKING_FORM if op == XOR else forms[node]
            for literal in inputs:
                forms[literal >> 1] |= opposite_forms(own) if literal & 1 else own
        return forms[: self.variables]

    @cached_property
    def is_monotone(self) -> bool:
        return all(op != XOR and not any(literal & 1 for literal in inputs) for op, _, inputs in self.gates)

    def children(self) -> list[list[int]]:
        """By node: the nodes that it has as inputs."""
        leaves: list[list[int]] = [[] for _ in range(self.variables)]
        return leaves + [[literal >> 1 for literal in inputs] for _, _, inputs in self.gates]

    def parents(self) -> list[list[int]]:
        """By node: the gates that use it, once for each use."""
        parents: list[list[int]] = [[] for _ in range(self.top + 1)]
        for gate, (_, _, inputs) in enumerate(self.gates, self.variables):
            for literal in inputs:
                parents[literal >> 1].append(gate)
        return parents


def opposite_forms(forms: int) -> int:
    return (forms & FAILED_FORM) << 1 | forms >> 1


def structure_of(tree: FaultTree) -> tuple[Structure, list[str]]:
    """The tree as written, and the name of each node. House events become constant gates."""
    basic = tree.basic_events
    houses = {name: event for name, event in tree.events.items() if name not in basic}
    names = [*basic, *houses, *tree.gates]
    literal = dict(zip(names, range(0, 2 * len(names), 2), strict=True)).__getitem__
    gates: list[Logic] = [(AND if evaluate(each.law, 0.0).probability else OR, 0, ()) for each in houses.values()]
    for gate in tree.gates.values():
        if gate.kind not in _LOGIC_OF_KIND:
            raise ModelError(f"{tree.tree_id!r} has a dynamic gate ({gate.kind}), and this is for static trees only")
        op, negated = _LOGIC_OF_KIND[gate.kind]
        inputs = tuple(map(literal, gate.inputs))
        gates.append((op, gate.k or 0, tuple(each ^ 1 for each in inputs) if negated else inputs))
    groups = (tuple(sorted(literal(name) >> 1 for name in group.events if name in basic)) for group in tree.groups)
    return Structure(len(basic), tuple(gates), tuple(sorted(filter(None, groups)))), names


def walk(head: int, inputs_of: Callable[[int], Sequence[int] | None]) -> tuple[list[int], list[int]]:
    """Depth-first from a gate: the leaves as they are met, and the gates as they are finished.

    `inputs_of` gives a node's input literals, or None for a leaf. It is asked once for each node.
    """
    leaves: list[int] = []
    gates: list[int] = []
    seen = {head}
    stack = [(head, iter(inputs_of(head) or ()))]
    while stack:
        for literal in stack[-1][1]:
            node = literal >> 1
            if node in seen:
                continue
            seen.add(node)
            inputs = inputs_of(node)
            if inputs is None:
                leaves.append(node)
            else:
                stack.append((node, iter(inputs)))
                break
        else:
            gates.append(stack.pop()[0])
    return leaves, gates


def renumbered(leaves: Sequence[int], gates: dict[int, Logic], groups: Sequence[Sequence[int]] = ()) -> Structure:
    """The structure with these leaves as its variables and these gates, in the order given."""
    literal = {node: 2 * number for number, node in enumerate([*leaves, *gates])}
    return Structure(
        len(leaves),
        tuple((op, k, tuple([literal[x >> 1] | x & 1 for x in inputs])) for op, k, inputs in gates.values()),
        groups_among(leaves, groups),
    )


def groups_among(leaves: Sequence[int], groups: Sequence[Sequence[int]]) -> tuple[tuple[int, ...], ...]:
    """Return each group that has two or more of the leaves, as their places among the leaves."""
    if not groups:
        return ()
    place = {leaf: number for number, leaf in enumerate(leaves)}
    members = (tuple(sorted(place[node] for node in group if node in place)) for group in groups)
    return tuple(sorted(group for group in members if len(group) > 1))
