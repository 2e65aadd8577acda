"""The exact probability of every gate as written.

Reduction rewrites gates, so the tree's own BDDs do not hold them. Instead the tree as written is split into modules,
and all the gates of a module share one BDD. On top of it is a selector variable for each gate, which leads to that
gate's function. With every selector at 0, a selector's Q(1) is its gate's probability, so one pass gives them all.

Gates that do not fit in a shared BDD are solved one by one, as trees of their own.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from gmpy2 import mpq

from ftbatch.analyses.analysis import AnalysedTree, Analysis
from ftbatch.analyses.unreached import cause, moves_much
from ftbatch.budget import Budget
from ftbatch.errors import LimitError, MemoryLimitError, StepLimitError
from ftbatch.execution.tasks import Plan, Task, TimeAccount
from ftbatch.kernel import Graph, circuit_of
from ftbatch.model.assembly import listing
from ftbatch.model.structure import AND, OR, Logic, Structure, renumbered, walk
from ftbatch.options import Option, Options
from ftbatch.ordering.race import Build, build_in_order, groups_together
from ftbatch.quantification.building import build_bdds
from ftbatch.quantification.event_data import BasicEventData
from ftbatch.quantification.modular_bdd import ModularBdd
from ftbatch.quantification.quantify import quantify
from ftbatch.quantification.quantities import Number, Quantities, as_float
from ftbatch.reduction.decomposition import Decomposition, Module, Origin
from ftbatch.reduction.regrouping import regroup
from ftbatch.tables.schema import RUN_KEYS, Schema, real, text

_LEAST_STEPS = 2 * 10**6  # that a shared BDD may take
_STEPS_PER_OWN_STEP = 8  # and this many more for each that the tree's own BDDs took
_FEWEST_TO_SHARE = 4  # a batch of gates that does not fit is halved, down to this size
_SHARE_FOR_SHARED_BDDS, _SHARE_FOR_BUILDING = 0.4, 0.9  # of the time limit

GATE_PROBABILITIES_TABLE = Schema(
    "gate_probabilities",
    "run",
    "a gate of a tree as written",
    (
        *RUN_KEYS,
        text("gate", "The gate's name."),
        real("probability", "At the mission time. Null if it reached a limit; the tree's message then says so."),
    ),
)


class _Diagram(NamedTuple):
    """BDDs that give the probabilities of some literals of the tree."""

    bdd: ModularBdd
    leaves: Sequence[int]  # the node of the tree that each of its first variables stands for; selectors follow
    literals: Sequence[int]  # one for each selector; or without selectors, the one that is its top
    head: int  # the gate at the top of its module


@dataclass
class _GateDiagrams:
    alone: list[_Diagram] = field(default_factory=list)  # whose leaves are all basic events
    shared: list[_Diagram] = field(default_factory=list)  # each after those of the modules that are its leaves


class _WrittenModule(NamedTuple):
    structure: Structure
    nodes: Sequence[int]  # the tree's node for each of the module's own
    order: tuple[int, ...]


class _Batch(NamedTuple):
    module: _WrittenModule
    literals: tuple[int, ...]  # in the module's own numbers


def build_gate_diagrams(
    structure: Structure, bdd: ModularBdd | None, options: Options, account: TimeAccount
) -> Plan[_GateDiagrams]:
    found = _GateDiagrams()
    steps = _LEAST_STEPS + (_STEPS_PER_OWN_STEP * sum(each.ite_calls for each in bdd.builds) if bdd else 0)
    (batches,) = yield from account.values(
        [Task(_first_batches, (structure, _event_order(bdd)), 1e-5 * structure.edges)]
    )
    while batches and (seconds := _SHARE_FOR_SHARED_BDDS * account.limit - account.spent) > 0:
        reply = yield from account.step([_sharing(batch, steps) for batch in batches], seconds / account.left)
        if reply.error and not isinstance(reply.error, LimitError):
            raise reply.error
        tried = [(batches[index], outcome.value) for index, outcome in reply.outcomes.items()]
        found.shared += [_shared_diagram(batch, built) for batch, built in tried if built]
        batches = [half for batch, built in tried if not built for half in _halves(batch)]
    found.shared.sort(key=lambda diagram: (diagram.head, max(diagram.literals)))

    # Each of the rest may take twice an even share of the time. Those that need more are tried again at the end.
    done = {literal >> 1 for diagram in found.shared for literal in diagram.literals}
    rest = [gate for gate in range(structure.variables, structure.top + 1) if gate not in done]
    for is_last_try in (False, True):
        gates, rest = rest, []
        for place, gate in enumerate(gates):
            if (left := _SHARE_FOR_BUILDING * account.limit - account.spent) <= 0:
                return found
            alone, nodes = _beneath(structure, gate, set())
            own = TimeAccount(left * min(1.0, (8 if is_last_try else 2) / (len(gates) - place)))
            state = yield from build_bdds(alone, options, own)
            account.spent += min(own.spent, own.limit)  # a build that the tree shares may have had longer
            if state.bdd:
                found.alone.append(_Diagram(state.bdd, nodes[: alone.variables], [2 * gate], gate))
            elif state.failure and not isinstance(state.failure.error, LimitError):
                raise state.failure.error
            else:
                rest.append(gate)
    return found


def find_gate_probabilities(tree: AnalysedTree) -> None:
    structure, names = tree.logic.structure, tree.logic.names
    gates = [node for node, (_, _, inputs) in enumerate(structure.gates, structure.variables) if inputs]
    found = _evaluate(tree, tree.data)
    if unknown := [names[gate] for gate in gates if gate not in found]:
        tree.missing[f"probability for the gates {listing(unknown)}"] = "the time or memory limit was reached"
    if tree.data.has_unseen:
        raised = _evaluate(tree, tree.data._replace(groups=tuple(x.with_unseen() for x in tree.data.groups)))
        if unsure := [x for x in gates if x in found and (x not in raised or moves_much(found[x], raised[x]))]:
            tree.withheld[f"estimate for the gates {listing(names[gate] for gate in unsure)}"] = cause(tree.data)
            found = {gate: found[gate] for gate in found.keys() - unsure}
    probabilities = [as_float(found[gate]) if gate in found else None for gate in gates]
    tree.rows.add(GATE_PROBABILITIES_TABLE, gate=[names[gate] for gate in gates], probability=probabilities)


def _event_order(bdd: ModularBdd | None) -> list[int]:
    """List the basic events as the tree's own BDDs order them, with each part's events in the place of the part."""
    if bdd is None:
        return []
    parts, events = bdd.parts(), bdd.decomposition.events
    return walk(events + len(parts) - 1, lambda node: parts[node - events].inputs if node >= events else None)[0]


def _first_batches(structure: Structure, event_order: Sequence[int], _: Budget) -> list[_Batch]:
    """Split the tree as written into modules, and make one batch of all the gates of each."""
    place = {event: index for index, event in enumerate(event_order)}
    heads = Graph(circuit_of(structure), structure.groups).find_modules()
    batches, is_head = [], set(heads)
    for head in heads:
        module, nodes = _beneath(structure, head, is_head)
        # A leaf that reduction removed has no place of its own, and follows the leaf before it.
        places, last = [], 0
        for leaf in nodes[: module.variables]:
            places.append(last := place.get(leaf, last))
        if known := [place[leaf] for leaf in nodes[: module.variables] if leaf in place]:
            place[head] = min(known)
        order = groups_together(sorted(range(module.variables), key=places.__getitem__), module.groups)
        literals = [2 * gate for gate in range(module.variables, module.top + 1)]
        if not structure.is_monotone:  # a probability near 1 has too few digits of its complement
            literals.append(2 * module.top + 1)
        batches.append(_Batch(_WrittenModule(module, nodes, order), tuple(literals)))
    return batches


def _beneath(structure: Structure, head: int, heads: set[int]) -> tuple[Structure, list[int]]:
    """Cut out a gate and what is beneath it, as far as any of `heads`. Return the tree's node for each of its own."""
    first = structure.variables

    def inputs_of(node: int) -> Sequence[int] | None:
        if node < first or (node != head and node in heads):
            return None
        _, _, inputs = structure.gates[node - first]
        return inputs

    leaves, gates = walk(head, inputs_of)
    return renumbered(leaves, {gate: structure.gates[gate - first] for gate in gates}, structure.groups), leaves + gates


def _halves(batch: _Batch) -> Iterator[_Batch]:
    if len(batch.literals) >= 2 * _FEWEST_TO_SHARE:
        middle = len(batch.literals) // 2
        yield from (batch._replace(literals=half) for half in (batch.literals[:middle], batch.literals[middle:]))


def _sharing(batch: _Batch, steps: int) -> Task:
    arguments = (batch.module.structure, batch.module.order, batch.literals, steps)
    key = ("gates", batch.module.structure.key, *arguments[1:])
    cost = 2e-4 + 3e-7 * batch.module.structure.edges**2
    return Task(_build_shared, arguments, cost, key, lambda built: 8 * built[1].diagram.nodes if built else 0)


def _build_shared(
    module: Structure, order: Sequence[int], literals: Sequence[int], steps: int, budget: Budget
) -> tuple[Structure, Build] | None:
    """Build "if the first selector then the first literal, else if the second..." Return None if it does not fit."""
    count, first = len(literals), module.variables

    def moved(literal: int) -> int:
        return literal if literal < 2 * first else literal + 2 * count

    gates: list[Logic] = [(op, k, tuple(map(moved, inputs))) for op, k, inputs in module.gates]
    gates.append((OR, 0, ()))
    for selector, literal in reversed(list(enumerate(literals, first))):
        otherwise = 2 * (first + count + len(gates) - 1)
        gates += [(AND, 0, (2 * selector, moved(literal))), (AND, 0, (2 * selector + 1, otherwise))]
        gates.append((OR, 0, (otherwise + 2, otherwise + 4)))
    selecting = Structure(first + count, tuple(gates), module.groups)
    try:  # regrouping also drops the gates that these literals do not need
        built = build_in_order(regroup(selecting, budget), [*range(first, first + count), *order], budget, steps)
    except (StepLimitError, MemoryLimitError):
        return None
    return selecting, built


def _shared_diagram(batch: _Batch, built: tuple[Structure, Build]) -> _Diagram:
    (selecting, build), nodes = built, batch.module.nodes
    module = Module(Origin(selecting.top, whole=True), selecting, tuple(range(selecting.variables)))
    bdd = ModularBdd(Decomposition(selecting.variables, (), (module,), 0, 0, {}), (build,))
    leaves = nodes[: batch.module.structure.variables]
    return _Diagram(bdd, leaves, [2 * nodes[literal >> 1] | literal & 1 for literal in batch.literals], nodes[-1])


def _evaluate(tree: AnalysedTree, data: BasicEventData) -> dict[int, Number]:
    """Work out the probability of each node that has a diagram, unless it depends on a module that has none."""
    diagrams: _GateDiagrams = tree.prepared["gate_probabilities"]
    known = dict(enumerate(data.probabilities(tree.options.mission_time)))
    structure = tree.logic.structure
    for diagram in diagrams.alone:
        with tree.may_reach_limit("probability for some gates"):
            known[diagram.literals[0] >> 1] = mpq(_quantify(tree, data, diagram, known, selectors=0).probability)
    for diagram in diagrams.shared:
        with tree.may_reach_limit("probability for some gates"):
            values = _quantify(tree, data, diagram, known, len(diagram.literals)).if_failed[len(diagram.leaves) :]
            lacking = _above(structure, {leaf for leaf in diagram.leaves if leaf not in known})
            for literal, value in zip(diagram.literals, map(mpq, values), strict=True):
                if literal >> 1 not in lacking and (not literal & 1 or value < 0.5):
                    known[literal >> 1] = 1 - value if literal & 1 else value
    return known


def _quantify(
    tree: AnalysedTree, data: BasicEventData, diagram: _Diagram, known: Mapping[int, mpq], selectors: int
) -> Quantities:
    variable = {node: index for index, node in enumerate(diagram.leaves)}
    groups = (
        replace(group, bits=tuple((bit, variable[event]) for bit, event in group.bits if event in variable))
        for group in data.groups
    )
    probabilities = [*(known.get(node, mpq(0)) for node in diagram.leaves), *[mpq(0)] * selectors]
    own = BasicEventData((), (False,) * len(probabilities), False, tuple(x for x in groups if len(x.bits) > 1))
    tree.budget.check_time()
    return quantify(diagram.bdd, own, tree.options, tree.budget, selectors > 0, probabilities)


def _above(structure: Structure, nodes: set[int]) -> set[int]:
    """Add to some nodes every gate that has one of them beneath it."""
    for gate, (_, _, inputs) in enumerate(structure.gates if nodes else (), structure.variables):
        if any(literal >> 1 in nodes for literal in inputs):
            nodes.add(gate)
    return nodes


GATE_PROBABILITIES = Analysis(
    "gate_probabilities",
    find_gate_probabilities,
    is_wanted=lambda options: options.gate_probabilities,
    options=[Option("gate_probabilities", "Work out the probability of every gate as written.", bool, default=False)],
    tables=[GATE_PROBABILITIES_TABLE],
    needs_bdd=False,
    prepare=build_gate_diagrams,
)
