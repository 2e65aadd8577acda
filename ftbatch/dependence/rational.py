"""The steady state of an irreducible chain in rationals, by eliminating the cheapest state first."""

import heapq
from collections.abc import Iterable

from gmpy2 import mpq

from ftbatch.budget import Budget
from ftbatch.dependence import limits
from ftbatch.dependence.groups import Flow
from ftbatch.dependence.matrices import UnsolvedError

_OVERHEAD = 1000  # an operation on small numbers takes as long as so many more bits


def rational_steady_state(states: Iterable[int], transitions: Iterable[Flow], budget: Budget) -> dict[int, mpq]:
    """`states` is a closed class. Transitions from other states are ignored."""
    exits: dict[int, dict[int, mpq]] = {state: {} for state in states}
    entries: dict[int, set[int]] = {state: set() for state in exits}
    for source, target, rate in transitions:
        if source in exits:
            exits[source][target] = exits[source].get(target, 0) + rate
            entries[target].add(source)
    work = 0.0

    def spend(operations: int, number: mpq) -> None:
        nonlocal work
        bits = number.numerator.bit_length() + number.denominator.bit_length()
        work += operations * (bits + _OVERHEAD) * (1 + bits / 1e4) ** 0.5
        if work > limits.RATIONAL_WORK:
            raise UnsolvedError("its steady state is too large to find in rationals; use float arithmetic")
        budget.check_time()
        budget.check_memory(work / 100)

    def fill(state: int) -> int:
        return len(exits[state]) * len(entries[state])

    queue = sorted((fill(state), state) for state in exits)
    gone: list[tuple[int, dict[int, mpq]]] = []
    while len(exits) > 1:
        cost, state = heapq.heappop(queue)
        if state not in exits or cost != fill(state):
            continue
        leaving, entering = exits.pop(state), entries.pop(state)
        total = sum(leaving.values())
        shares = {source: exits[source].pop(state) / total for source in sorted(entering)}
        for source, share in shares.items():
            spend(len(leaving), share)
            row = exits[source]
            for target, rate in leaving.items():
                if target != source:
                    row[target] = row.get(target, 0) + share * rate
        for target in leaving:
            entries[target] |= entering
            entries[target] -= {state, target}
        for neighbour in entering | leaving.keys():
            heapq.heappush(queue, (fill(neighbour), neighbour))
        gone.append((state, shares))

    weights = dict.fromkeys(exits, mpq(1))
    for state, shares in reversed(gone):
        weights[state] = sum(weights[source] * share for source, share in shares.items())
        spend(len(shares) + 10, weights[state])  # the ten pay for its later sums and products
    total = sum(weights.values())
    return {state: weight / total for state, weight in weights.items()}
