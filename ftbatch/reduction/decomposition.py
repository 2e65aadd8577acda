"""A tree as independent parts: complex events, and modules that each need a BDD."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ftbatch.budget import UNLIMITED, Budget
from ftbatch.kernel import Graph, circuit_of
from ftbatch.model.structure import Structure, groups_among
from ftbatch.reduction.rewriting import REDUCTIONS, rewrite_to_fixpoint


class Origin(NamedTuple):
    """The original gate that a part stands for, wholly or in part."""

    gate: int
    whole: bool


@dataclass(frozen=True, slots=True)
class ComplexEvent:
    """The AND or OR of literals that occur nowhere else."""

    origin: Origin
    op: int
    inputs: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Module:
    origin: Origin
    structure: Structure
    variables: tuple[int, ...]  # the node that each variable of the structure stands for

    def order_from(self, other: "Module", order: Sequence[int]) -> tuple[int, ...]:
        """Translate an order of another writing of this module into this one's variables."""
        variable = {node: index for index, node in enumerate(self.variables)}
        return tuple(variable[other.variables[each]] for each in order)


@dataclass(frozen=True)
class Decomposition:
    """A reduced tree: its complex events and its modules.

    Nodes are the tree's basic events, then the complex events, then the modules, each after its inputs. No node is an
    input of two parts. The last module is the top event.
    """

    events: int
    complex_events: tuple[ComplexEvent, ...]
    modules: tuple[Module, ...]
    reduced_gates: int
    reduced_events: int
    applications: dict[str, int]
    is_canonical: bool = False  # see `ordering.canonical`

    def names(self, original: Sequence[str]) -> list[str]:
        """Name each node, given the names of the tree's structure. A piece of gate G is G#1, G#2..."""
        names = list(original[: self.events])
        taken = set(original)
        pieces: dict[int, int] = {}
        for gate, whole in [part.origin for part in self.complex_events] + [part.origin for part in self.modules]:
            name = original[gate]
            while not whole and name in taken:
                pieces[gate] = pieces.get(gate, 0) + 1
                name = f"{original[gate]}#{pieces[gate]}"
            names.append(name)
        return names

    def module_names(self, original: Sequence[str]) -> list[str]:
        return self.names(original)[-len(self.modules) :]


def decompose(structure: Structure, reduction: str, modular: bool, budget: Budget = UNLIMITED) -> Decomposition:
    """Rewrite the tree until no rule applies, then cut it into independent modules if `modular`."""
    graph = Graph(circuit_of(structure), structure.groups)
    applications = rewrite_to_fixpoint(graph, REDUCTIONS[reduction], budget)
    complex_events, modules = graph.cut(structure.top, modular)
    dependent = {event for group in structure.groups for event in group}

    def groups_in(leaves: Sequence[int]) -> tuple[tuple[int, ...], ...]:
        return () if dependent.isdisjoint(leaves) else groups_among(leaves, structure.groups)

    return Decomposition(
        events=structure.variables,
        complex_events=tuple(ComplexEvent(Origin(gate, whole), op, x) for gate, whole, op, x in complex_events),
        modules=tuple(
            Module(Origin(gate, whole), Structure(len(leaves), gates, groups_in(leaves)), leaves)
            for gate, whole, gates, leaves in modules
        ),
        reduced_gates=graph.gate_count,
        reduced_events=graph.node_count - graph.gate_count,
        applications=applications,
    )
