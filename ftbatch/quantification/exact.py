"""Quantification in exact rationals. It shares no code with the float pass, so that each checks the other.

It works in integers over the product of the events' denominators, as rationals would pay for a gcd at every step.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from gmpy2 import divexact, mpq, mpz

from ftbatch.budget import Budget
from ftbatch.kernel import Diagram
from ftbatch.quantification.modular_bdd import ModularBdd
from ftbatch.quantification.quantities import Number, Quantities, Ratio
from ftbatch.quantification.remainders import by_remainders

_WIDE = 30  # nodes on a level, past which remainders are quicker than long integers
_BYTES_PER_NUMBER = 100  # beside its digits
_BITS_BETWEEN_CHECKS = 1 << 24
_BITS_TO_DIVIDE = 128


def quantify_exactly(
    bdd: ModularBdd, probabilities: Sequence[mpq], importance: bool, budget: Budget, rounded: bool = False
) -> Quantities:
    """Work out a tree's figures. If they are to be `rounded`, each is given as a float, which is quicker."""
    parts = bdd.parts()
    events = len(probabilities)
    if importance:
        # Each event ends with a few fractions over the product of all the denominators.
        budget.check_memory(events * sum(q.denominator.bit_length() for q in probabilities))

    def finished(numerator: mpz, denominator: mpz) -> Number:
        budget.check_time()
        return _as_float(numerator, denominator) if rounded else mpq(numerator, denominator)

    probability = [Ratio(q.numerator, q.denominator) for q in probabilities]  # by node
    within_parts = []
    for diagram, inputs, *_ in parts:
        variables = [probability[each >> 1].complement() if each & 1 else probability[each >> 1] for each in inputs]
        method = by_remainders if diagram.nodes > _WIDE * len(variables) else by_integers
        own, of_inputs = method(diagram, variables, importance, budget)
        probability.append(own)
        within_parts.append(of_inputs)
    modules = [finished(*each) for each in probability[-len(bdd.builds) :]]
    if not importance:
        return Quantities(not rounded, modules, [], [], [])

    # The chain rule: an input's Birnbaum value is its value within its part, times the part's. All are over `whole`.
    top, whole = probability[-1]
    birnbaum = [mpz(0)] * (len(probability) - 1) + [whole]
    for index in reversed(range(len(parts))):
        of_part = divexact(birnbaum[events + index], probability[events + index].denominator)
        for literal, within in zip(parts[index].inputs, within_parts[index], strict=True):
            budget.check_time()
            birnbaum[literal >> 1] = (-within if literal & 1 else within) * of_part

    values, if_failed, if_working = [], [], []
    for q, value in zip(probabilities, birnbaum, strict=False):
        working = top - q.numerator * divexact(value, q.denominator)
        values.append(finished(value, whole))
        if_working.append(finished(working, whole))
        if_failed.append(finished(working + value, whole))
    return Quantities(not rounded, modules, values, if_failed, if_working)


def _as_float(numerator: mpz, denominator: mpz) -> float:
    """Divide two integers. Their leading bits are enough, and far quicker to divide than thousands."""
    spare = max(0, min(numerator.bit_length(), denominator.bit_length()) - _BITS_TO_DIVIDE)
    return int(numerator >> spare) / int(denominator >> spare) if numerator else 0.0


def by_integers(
    diagram: Diagram, variables: Sequence[Ratio], importance: bool, budget: Budget
) -> tuple[Ratio, list[mpz]]:
    """Return the diagram's probability and, if `importance` asks for them, each level's Birnbaum value.

    All are over the product of the variables' denominators.
    """
    passes = _Passes(diagram, variables, budget)
    return passes.up(), passes.down() if importance else []


class _Passes:
    """The two passes over one diagram.

    The probability of a node on level l is an integer over `denominators[l]`, the product of the denominators
    of the variables from that level down. The probability of reaching it is one over the product of the rest.
    """

    def __init__(self, diagram: Diagram, variables: Sequence[Ratio], budget: Budget) -> None:
        self.variables = variables
        self.budget = budget
        self.root = diagram.root
        self.high = memoryview(diagram.high).cast("I")
        self.low = memoryview(diagram.low).cast("I")
        widths = diagram.widths

        bits = memory = 0
        for width, q in zip(reversed(widths), reversed(variables), strict=True):
            bits += q.denominator.bit_length()
            memory += (width + 1) * (_BYTES_PER_NUMBER + bits // 8)
        budget.check_memory(memory)
        self.batch = 1 + _BITS_BETWEEN_CHECKS // (bits + 1000)

        self.level_of = [len(widths)] * 2
        self.nodes_on: list[range] = []
        self.denominators = [mpz(1)]
        for level in reversed(range(len(widths))):
            self.nodes_on.append(range(len(self.level_of), len(self.level_of) + widths[level]))
            self.level_of += [level] * widths[level]
            self.denominators.append(self.denominators[-1] * variables[level].denominator)
        self.nodes_on.reverse()
        self.denominators.reverse()
        self.values: list[Any] = [mpz(0), mpz(1)]

    def up(self) -> Ratio:
        """Return the diagram's probability."""
        values, level_of = self.values, self.level_of
        for level in reversed(range(len(self.variables))):
            (numerator, denominator), skipped = self.variables[level], _Skipped(self.denominators, level)
            complement = denominator - numerator
            for nodes in self._batches(level):
                values += [
                    numerator * skipped[level_of[high]] * values[high]
                    + complement * skipped[level_of[low]] * values[low]
                    for high, low in zip(self.high[nodes], self.low[nodes], strict=True)
                ]
        whole = self.denominators[0]
        return Ratio(values[self.root] * divexact(whole, self.denominators[level_of[self.root]]), whole)

    def down(self) -> list[mpz]:
        """Return the Birnbaum value of each level's variable. It uses up the values that `up` left."""
        values, level_of, whole = self.values, self.level_of, self.denominators[0]
        reach: list[Any] = [mpz(0)] * len(values)
        reach[self.root] = divexact(whole, self.denominators[level_of[self.root]])
        birnbaum = []
        for level, (numerator, denominator) in enumerate(self.variables):
            skipped, complement, total = _Skipped(self.denominators, level), denominator - numerator, mpz(0)
            for nodes in self._batches(level):
                for weight, high, low in zip(reach[nodes], self.high[nodes], self.low[nodes], strict=True):
                    upper, lower = skipped[level_of[high]], skipped[level_of[low]]
                    total += weight * (upper * values[high] - lower * values[low])
                    if high > 1:  # nothing needs the chance of reaching a terminal
                        reach[high] += weight * (numerator * upper)
                    if low > 1:
                        reach[low] += weight * (complement * lower)
            del values[self.nodes_on[level].start :], reach[self.nodes_on[level].start :]
            birnbaum.append(total * denominator)
        return birnbaum

    def _batches(self, level: int) -> Iterator[slice]:
        nodes = self.nodes_on[level]
        for start in nodes[:: self.batch]:
            self.budget.check_time()
            yield slice(start, min(start + self.batch, nodes.stop))


class _Skipped(dict[int, mpz]):
    """By a child's level: the product of the denominators of the levels that a branch from one level skips."""

    def __init__(self, denominators: Sequence[mpz], level: int) -> None:
        self._denominators, self._level = denominators, level

    def __missing__(self, child: int) -> mpz:
        return self.setdefault(child, divexact(self._denominators[self._level + 1], self._denominators[child]))
