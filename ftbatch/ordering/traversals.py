"""Schemes that order variables as a walk of the tree meets them. Section numbers are of Reay's thesis."""

from collections.abc import Callable
from typing import Any

from gmpy2 import mpq

from ftbatch.model.structure import walk
from ftbatch.ordering.shape import Shape
from ftbatch.ordering.weighing import even_chances, scale_for


def top_down(shape: Shape) -> list[int]:
    """Order level by level; within a level the most repeated first, then from left to right (5.2.1)."""
    order: list[int] = []
    seen: set[int] = set()
    level = [shape.top]
    while level:
        level = list(dict.fromkeys(child for node in level for child in shape.children[node] if child not in seen))
        seen.update(level)
        order += shape.most_repeated_first(level)
    return order


def depth_first(shape: Shape) -> list[int]:
    """Order a gate's events, most repeated first, then its gates from left to right (5.2.2)."""
    return _events_then_gates(shape, lambda gate: 0)


def priority_depth_first(shape: Shape) -> list[int]:
    """Order depth-first, entering first the gates that have only events as inputs (5.2.3)."""
    return _events_then_gates(shape, lambda gate: shape.height[gate] > 1)


def leaves(shape: Shape) -> list[int]:
    """Order depth-first, entering first the gate with the fewest unordered leaves, then the fewest ordered (5.2.4).

    As in the thesis's example, a gate's inputs are ranked once, when the walk enters it.
    """
    unordered = _UnorderedLeaves(shape)
    return _events_then_gates(shape, lambda gate: (unordered.beneath(gate), shape.leaves[gate]), unordered.remove)


def bottom_up(shape: Shape) -> list[int]:
    """Order depth-first, entering first the likeliest gate, then the one with most of its leaves repeated (5.2.7)."""
    with scale_for(shape.leaves[shape.top]) as scale:
        chances = even_chances(shape.structure.variables, shape.structure.gates, scale)
        # Near 1 only the complement tells two weights apart, so it breaks their ties.
        failed, working = (scale.ranks(side) for side in zip(*chances, strict=True))
    repeated = shape.count_leaves(lambda variable: shape.occurrences[variable] > 1)
    return _events_then_gates(
        shape, lambda gate: (failed[gate], -working[gate], -mpq(repeated[gate], shape.leaves[gate] or 1))
    )


def deepest_first(shape: Shape) -> list[int]:
    """Order depth-first, entering the deepest input first."""
    return shape.circuit.depth_first(shape.height)


def gates_first(shape: Shape) -> list[int]:
    """Order depth-first, with a gate's gates before its events."""
    return shape.circuit.depth_first([0] * len(shape.variables) + [1] * len(shape.gates))


def most_shared_first(shape: Shape) -> list[int]:
    """Order depth-first, entering first the input that has the most parents."""
    return shape.circuit.depth_first(shape.circuit.uses())


def _events_then_gates(
    shape: Shape, key: Callable[[int], Any], on_ordered: Callable[[int], None] = lambda variable: None
) -> list[int]:
    def inputs_of(node: int) -> list[int] | None:
        if not shape.is_gate(node):
            return None
        events = shape.most_repeated_first(shape.children[node])
        for event in events:
            on_ordered(event)
        gates = [child for child in shape.children[node] if shape.is_gate(child)]
        if len(gates) > 1:
            gates.sort(key=key)
        return [2 * child for child in events + gates]

    return walk(shape.top, inputs_of)[0]


class _UnorderedLeaves:
    """The number of unordered leaves beneath each gate, brought up to date only where it is asked for."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._count = list(shape.leaves)
        self._stale: set[int] = set()

    def remove(self, variable: int) -> None:
        waiting = [variable] if self._count[variable] else []
        self._count[variable] = 0
        while waiting:
            fresh = set(self._shape.parents[waiting.pop()]) - self._stale
            self._stale |= fresh
            waiting += fresh

    def beneath(self, gate: int) -> int:
        self._shape.budget.check_time()
        children, stale = self._shape.children, self._stale
        if gate in stale:
            _, gates = walk(gate, lambda node: [2 * child for child in children[node]] if node in stale else None)
            for each in gates:
                self._count[each] = sum([self._count[child] for child in children[each]])
            stale.difference_update(gates)
        return self._count[gate]
