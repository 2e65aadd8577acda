"""Several functions of one circuit as one structure, so that they share their reduction, their order and their nodes.

The structure chooses between its outputs by selectors: if s1 then f1, else if s2 then f2, ... else the last. Selectors
lead every order, so the BDD is those of the outputs under a short chain. With all of them at 0, Q(1) of a selector is
the probability of its output. With other values Q is any weighted mean of the outputs, and has Birnbaum values.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

from gmpy2 import mpq

from ftbatch.model.failure import FailureModel
from ftbatch.model.structure import AND, FALSE, OR, TRUE, Logic, Structure, renumbered
from ftbatch.quantification.event_data import BasicEventData
from ftbatch.quantification.quantities import Number, Quantities
from ftbatch.sequences.circuit import Circuit, Variable

_SELECTOR = Variable("", FailureModel(probability="0"))


@dataclass(frozen=True)
class Bundle:
    outputs: tuple[int, ...]  # literals of the circuit
    variables: tuple[Variable, ...]  # of the structure, which has the selectors after them
    structure: Structure

    @classmethod
    def of(cls, circuit: Circuit, outputs: Sequence[int], groups: Sequence[Sequence[str]] = ()) -> "Bundle":
        """Bundle some outputs. `groups` are the names of events that depend on each other."""
        leaves, nodes = circuit.beneath(outputs)
        gates: dict[int, Logic] = {node: circuit.gates[node] for node in nodes}
        if not {TRUE, FALSE}.isdisjoint(outputs):
            gates[FALSE >> 1] = (OR, 0, ())
        first = len(circuit.gates) + len(circuit.variables)
        selectors, spare = range(first, first + len(outputs) - 1), first + len(outputs)
        gates[spare] = (OR, 0, (outputs[-1],))
        for selector, output in zip(reversed(selectors), reversed(outputs[:-1]), strict=True):
            gates[spare + 1] = (AND, 0, (2 * selector, output))
            gates[spare + 2] = (AND, 0, (2 * selector + 1, 2 * spare))
            gates[spare + 3] = (OR, 0, (2 * spare + 2, 2 * spare + 4))
            spare += 3
        by_name = {circuit.variables[node].name: node for node in leaves}
        dependent = [[by_name[name] for name in group if name in by_name] for group in groups]
        structure = renumbered([*leaves, *selectors], gates, dependent)
        return cls(tuple(outputs), tuple(circuit.variables[node] for node in leaves), structure)

    @property
    def selectors(self) -> range:
        return range(len(self.variables), self.structure.variables)

    @property
    def names(self) -> list[str]:
        """Name the structure's variables. Selectors and switches have the empty name."""
        return [each.name if each.switch is None else "" for each in self.variables] + [""] * len(self.selectors)

    def event_data(self) -> BasicEventData:
        """Return the data of its variables, with every selector at 0."""
        variables = [*self.variables, *[_SELECTOR] * len(self.selectors)]
        models, details = tuple(x.model for x in variables), tuple(x.details for x in variables)
        return BasicEventData(models, (False,) * len(models), False, details=details)

    def probabilities_in(self, quantities: Quantities) -> list[Number]:
        """Read each output's probability from the quantities with every selector at 0."""
        return [*(quantities.if_failed[each] for each in self.selectors), quantities.probability]

    def weighted(self, data: BasicEventData, weights: Mapping[int, mpq]) -> tuple[BasicEventData, mpq]:
        """Set the selectors so that Q, times the scale that is returned, is a weighted sum of the outputs."""
        own = [weights.get(output, mpq(0)) for output in self.outputs]
        onward = list(accumulate(reversed(own)))[::-1]
        chances = (weight / rest if rest else mpq(0) for weight, rest in zip(own[:-1], onward, strict=False))
        models = (*data.models[: len(self.variables)], *(FailureModel(probability=str(each)) for each in chances))
        return data._replace(models=models), onward[0]

    def choosing(self, output: int) -> dict[int, bool]:
        """Return the states of the selectors and switches that leave just one output."""
        switches = {index: each.switch for index, each in enumerate(self.variables) if each.switch is not None}
        return switches | {x: each == output for x, each in zip(self.selectors, self.outputs, strict=False)}
