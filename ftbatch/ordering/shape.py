"""The measures that schemes take of a structure, as if its shared gates were unfolded, though they never are."""

from collections.abc import Callable, Iterable
from functools import cached_property

from gmpy2 import mpq

from ftbatch.budget import UNLIMITED, Budget
from ftbatch.kernel import Circuit, circuit_of
from ftbatch.model.structure import Structure


class Shape:
    """A structure's measures, each a list by node that is computed on first use. Slow schemes check `budget`."""

    def __init__(self, structure: Structure, budget: Budget = UNLIMITED) -> None:
        self.structure = structure
        self.budget = budget
        self.top = structure.top
        self.variables = range(structure.variables)
        self.gates = range(structure.variables, structure.top + 1)

    def is_gate(self, node: int) -> bool:
        return node >= self.structure.variables

    @cached_property
    def circuit(self) -> Circuit:
        return circuit_of(self.structure)

    @cached_property
    def children(self) -> list[list[int]]:
        return self.structure.children()

    @cached_property
    def parents(self) -> list[list[int]]:
        return self.structure.parents()

    @cached_property
    def occurrences(self) -> list[int]:
        """Count the paths from the top to each node."""
        paths = [0] * self.top + [1]
        for gate in reversed(self.gates):
            for child in self.children[gate]:
                paths[child] += paths[gate]
        return paths

    @cached_property
    def mean_level(self) -> list[mpq]:
        """Return the mean length of the paths from the top to each node."""
        total = [0] * (self.top + 1)
        for gate in reversed(self.gates):
            for child in self.children[gate]:
                total[child] += total[gate] + self.occurrences[gate]
        return [mpq(length, paths) for length, paths in zip(total, self.occurrences, strict=True)]

    @cached_property
    def height(self) -> list[int]:
        """Return the length of the longest path from each node down to a variable."""
        return self.circuit.heights()

    @cached_property
    def leaves(self) -> list[int]:
        return self.count_leaves(lambda variable: True)

    def count_leaves(self, counts: Callable[[int], bool]) -> list[int]:
        """Count the occurrences beneath each node of the variables that `counts` accepts."""
        total = [int(counts(variable)) for variable in self.variables]
        for gate in self.gates:
            total.append(sum([total[child] for child in self.children[gate]]))
        return total

    def most_repeated_first(self, nodes: Iterable[int]) -> list[int]:
        """List the variables among some nodes, the most repeated first. Ties stay from left to right."""
        variables = [node for node in nodes if not self.is_gate(node)]
        return sorted(variables, key=self.occurrences.__getitem__, reverse=True)
