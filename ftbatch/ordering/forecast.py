"""Features of an order itself, worked out without building its BDD.

Cut the order in two. Once the variables above the cut are given, a gate is true, false, or one of some number of
undecided functions: its BDD's width there. Where no input is shared, that number follows from those of the
gate's inputs, and apply takes at most one step for each pair of its operands' undecided functions. Sharing ties inputs
together, so the true count lies between the product of theirs and the largest. Each forecast takes another mean of
the two, and the selector learns how far to believe it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ftbatch.model.structure import AND, ATLEAST, OR
from ftbatch.ordering.shape import Shape

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]  # by node, then by order: where its first variable is

_INDEPENDENCE = np.array([0.8, 0.35, 0.1]).reshape(-1, 1, 1)  # the weight of the product in each forecast
_COST_OF_AN_OPEN_GATE = 1.15
_MOST_CUTS = 128
_WIDEST = 1e30


class OrderFeatures(NamedTuple):
    """What an order promises. Each is the natural logarithm of one more than the figure."""

    open_gates_mean: float
    open_gates_most: float
    open_gates_cost: float
    spanning_gates_mean: float
    waiting_inputs_mean: float
    steps_high: float
    steps_middle: float
    steps_low: float
    nodes_high: float
    nodes_middle: float
    nodes_low: float


class _Cuts(NamedTuple):
    """A node at each cut of each order. `undecided` has a further first axis, by forecast."""

    undecided: Floats
    true: Floats  # 1 if the variables above can make it true
    false: Floats
    tests: Floats  # 1 if the variable just below the cut is beneath it

    def negated(self) -> "_Cuts":
        return _Cuts(self.undecided, self.false, self.true, self.tests)


def order_features(shape: Shape, orders: Sequence[Sequence[int]]) -> list[OrderFeatures]:
    if not shape.variables or not orders:
        return [OrderFeatures(*[0.0] * len(OrderFeatures._fields))] * len(orders)
    positions = np.argsort(np.array(orders), axis=1).T
    first = np.vstack([positions, np.zeros((len(shape.gates), len(orders)), np.intp)])
    for gate in shape.gates:
        first[gate] = first[shape.children[gate]].min(0, initial=len(positions) - 1)
    columns = np.log1p(np.vstack([*_spans(shape, first), *_forecasts(shape, first)]))
    return [OrderFeatures(*each) for each in columns.T.tolist()]


def _spans(shape: Shape, first: Positions) -> list[Floats]:
    """Measure how many gates are open, gates span and inputs wait, across the cuts of each order.

    A gate is open from the end of its first input to its own end, and spans from its first variable.
    """
    size, orders = len(shape.variables), first.shape[1]
    opens, last, needed = first.copy(), first.copy(), first.copy()
    for gate in shape.gates:
        if inputs := shape.children[gate]:
            opens[gate], last[gate] = last[inputs].min(0), last[inputs].max(0)
            needed[inputs] = np.maximum(needed[inputs], last[gate])
    change = np.zeros((size, orders))
    np.add.at(change, (opens[size:], np.arange(orders)), 1)
    np.add.at(change, (last[size:], np.arange(orders)), -1)
    open_gates = change.cumsum(0)
    return [
        open_gates.mean(0),
        open_gates.max(0),
        (_COST_OF_AN_OPEN_GATE ** np.minimum(open_gates, 2000)).sum(0),
        (last - first).sum(0) / size,
        np.maximum(needed - last, 0).sum(0) / size,
    ]


def _forecasts(shape: Shape, first: Positions) -> tuple[Floats, Floats]:
    """Estimate the steps and the nodes, by forecast and order. A long order is sampled at some of its cuts."""
    size, orders = len(shape.variables), first.shape[1]
    cuts = np.unique(np.linspace(0, size - 1, _MOST_CUTS).round())
    stride = size / len(cuts)
    zeros = np.zeros((orders, len(cuts)))
    uses = [len(parents) for parents in shape.parents]
    held: dict[int, _Cuts] = {}
    steps = np.zeros((len(_INDEPENDENCE), *zeros.shape))

    def take(literal: int) -> _Cuts:
        node = literal >> 1
        uses[node] -= 1
        if shape.is_gate(node):
            found = held[node] if uses[node] else held.pop(node)
        else:
            given = (first[node][:, None] < cuts).astype(float)
            found = _Cuts(1 - given + 0 * steps, given, given, (first[node][:, None] == cuts).astype(float))
        return found.negated() if literal & 1 else found

    for gate, (op, k, literals) in zip(shape.gates, shape.structure.gates, strict=True):
        shape.budget.check_time()
        shape.budget.check_memory(6 * zeros.nbytes * (len(held) + 2 * len(literals)))
        # An OR is the AND of its negated inputs, negated.
        inputs = _from_the_bottom([take(each ^ (op == OR)) for each in literals], first[shape.children[gate]])
        whole = next(inputs, _Cuts(0 * steps, zeros + 1, zeros, zeros))
        for each in inputs:
            tests = np.maximum(whole.tests, each.tests)
            most = np.exp2(np.minimum(stride * (tests.cumsum(1) - tests), 100))
            pairs = np.minimum(_mean(whole.undecided, each.undecided), most)
            steps += pairs * tests * (2 * min(k, len(literals) - k + 1) - 1 if op == ATLEAST else 1)
            if op in (AND, OR):
                alone = whole.undecided * each.true + each.undecided * whole.true
                true, false = whole.true * each.true, np.maximum(whole.false, each.false)
            else:
                alone = whole.undecided * (each.true + each.false) + each.undecided * (whole.true + whole.false)
                true = false = np.maximum(whole.true, whole.false) * np.maximum(each.true, each.false)
            largest = np.maximum(pairs, np.maximum(whole.undecided, each.undecided) * (alone > 0))
            undecided = (pairs + alone) ** _INDEPENDENCE * largest ** (1 - _INDEPENDENCE)
            whole = _Cuts(np.minimum(undecided, np.minimum(most, _WIDEST)), true, false, tests)
        held[gate] = whole.negated() if op == OR else whole
    top = held[shape.top]
    return stride * steps.sum(2), stride * (top.undecided * top.tests).sum(2)


def _from_the_bottom(inputs: Sequence[_Cuts], first: Positions) -> Iterator[_Cuts]:
    """Yield a gate's inputs in the sequence in which the kernel takes them, which differs from order to order."""
    if len(inputs) < 3:
        yield from inputs
        return
    undecided, *rest = map(np.array, zip(*inputs, strict=True))
    orders = np.arange(first.shape[1])
    for chosen in np.argsort(first, axis=0, kind="stable")[::-1]:
        yield _Cuts(undecided[chosen, :, orders].swapaxes(0, 1), *(each[chosen, orders] for each in rest))


def _mean(a: Floats, b: Floats) -> Floats:
    mean: Floats = np.maximum(a, b) * np.minimum(a, b) ** _INDEPENDENCE
    return mean
