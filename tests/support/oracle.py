"""Cut sets, prime implicants and importance measures straight from their definitions, on truth tables."""

import itertools
import math
from fractions import Fraction

from support.trees import truth_table


class Oracle:
    """States are integers with a bit for each failed event. `chances` are by event, in the tree's order."""

    def __init__(self, tree, chances=None):
        self.names = list(tree.basic_events)
        self.table = truth_table(tree)
        self.states = range(1 << len(self.names))
        self.chances = chances or [Fraction(event.law.probability) for event in tree.basic_events.values()]

    def fails(self, state):
        return bool(self.table >> state & 1)

    def weight(self, state):
        return math.prod(q if state >> i & 1 else 1 - q for i, q in enumerate(self.chances))

    def probability(self, holds):
        return sum(self.weight(state) for state in self.states if holds(state))

    def members(self, state):
        return [i for i in range(len(self.names)) if state >> i & 1]

    def minimal_states(self):
        failing = [state for state in self.states if self.fails(state)]
        return [state for state in failing if not any(other != state and other & state == other for other in failing)]

    def cut_sets(self):
        """Each as a frozenset of names, with its probability."""
        sets = map(self.members, self.minimal_states())
        return {frozenset(self.names[i] for i in each): math.prod(self.chances[i] for i in each) for each in sets}

    def prime_implicants(self):
        def implies(cube):
            free = [[0, 1 << i] if value is None else [value << i] for i, value in enumerate(cube)]
            return all(self.fails(sum(bits)) for bits in itertools.product(*free))

        cubes = set(filter(implies, itertools.product([0, 1, None], repeat=len(self.names))))
        found = {}
        for cube in cubes:
            fixed = [i for i, value in enumerate(cube) if value is not None]
            if not any((*cube[:i], None, *cube[i + 1 :]) in cubes for i in fixed):
                names = frozenset("~" * (1 - cube[i]) + self.names[i] for i in fixed)
                found[names] = math.prod(self.chances[i] if cube[i] else 1 - self.chances[i] for i in fixed)
        return found

    def critical(self, *events):
        """The system fails with all the events failed, and works if any one is repaired."""
        bits = sum(1 << i for i in events)
        return self.probability(
            lambda s: self.fails(s | bits) and not any(self.fails((s | bits) ^ 1 << i) for i in events)
        )

    def repair_critical(self, event):
        return self.probability(lambda state: self.fails(state & ~(1 << event)) and not self.fails(state | 1 << event))

    def union(self, event):
        sets = [each for each in self.minimal_states() if each >> event & 1]
        return self.probability(lambda state: any(state & each == each for each in sets))
