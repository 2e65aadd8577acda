"""What quantification gives, in either arithmetic."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from gmpy2 import mpz

from ftbatch.model.numbers import to_float

Number = Any  # a float, or an mpq if the quantities are exact


class Ratio(NamedTuple):
    """A probability as a fraction that need not be in its lowest terms."""

    numerator: mpz
    denominator: mpz

    def complement(self) -> "Ratio":
        return Ratio(self.denominator - self.numerator, self.denominator)


@dataclass(frozen=True)
class Quantities:
    """The probabilities of a tree's modules and, if importance was asked for, three figures for each event."""

    exact: bool
    modules: list[Number]  # the probability of each module; the last is the top event
    birnbaum: list[Number]  # by event: Q(1) - Q(0)
    if_failed: list[Number]  # by event: Q(1)
    if_working: list[Number]  # by event: Q(0)

    @property
    def probability(self) -> Number:
        return self.modules[-1]


def as_float(value: Number) -> float:
    return value if isinstance(value, float) else to_float(value)
