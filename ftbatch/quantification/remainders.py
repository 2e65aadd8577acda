"""Exact quantification of a wide diagram, by the Chinese remainder theorem.

Its probability and Birnbaum values are integers over the product of its variables' denominators. The kernel finds them
modulo many primes, in machine words. The primes' product is over twice as large as they can be, so that settles them.
"""

from collections.abc import Sequence
from functools import cache
from math import prod

from gmpy2 import invert, mpz, next_prime

from ftbatch.budget import Budget
from ftbatch.kernel import Diagram, ModularPasses
from ftbatch.quantification.quantities import Ratio

_PRIMES_AT_A_TIME = 4
_BYTES_PER_NODE = 64


def by_remainders(
    diagram: Diagram, variables: Sequence[Ratio], importance: bool, budget: Budget
) -> tuple[Ratio, list[mpz]]:
    """Return what `exact.by_integers` does."""
    whole = prod((q.denominator for q in variables), start=mpz(1))
    budget.check_memory(_BYTES_PER_NODE * diagram.nodes + len(variables) * whole.bit_length() // 4)
    primes, modulus, candidate = list[int](), mpz(1), 1 << 61
    while modulus <= 2 * whole or len(primes) % _PRIMES_AT_A_TIME:
        budget.check_time()
        if whole % (candidate := _prime_after(candidate)):
            primes.append(candidate)
            modulus *= candidate

    passes, places = ModularPasses(diagram), {q: place for place, q in enumerate(set(variables))}
    by_level = [places[q] for q in variables]
    totals = [mpz(0)] * (1 + importance * len(variables))
    for first in range(0, len(primes), _PRIMES_AT_A_TIME):
        budget.check_time()
        product = prod(own := primes[first : first + _PRIMES_AT_A_TIME])
        joint = (int(above * invert(below, product) % product) for above, below in places)
        chances = [[q % prime for prime in own] for q in joint]
        found = passes.residues(own, [chances[place] for place in by_level], importance)
        # Each of these is `whole` modulo its own prime, and 0 modulo every other.
        a, b, c, d = (whole * invert(modulus // prime, prime) % prime * (modulus // prime) for prime in own)
        totals = [total + a * w + b * x + c * y + d * z for total, (w, x, y, z) in zip(totals, found, strict=True)]
    probability, *birnbaum = ((total + whole) % modulus - whole for total in totals)
    return Ratio(probability, whole), birnbaum


@cache
def _prime_after(number: int) -> int:
    return int(next_prime(number))
