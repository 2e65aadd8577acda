"""The fault trees of one event tree, merged so that each gate and each event is there once.

Events are the same if they have one name. Gates are the same if they have the same inputs once house events are
folded in, whatever their names.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from ftbatch.analyses.analysis import NamedStructure
from ftbatch.analyses.scenarios.common_cause import common_cause_members
from ftbatch.errors import ModelError
from ftbatch.formats.data_files import is_same_failure_model
from ftbatch.kernel import simplified
from ftbatch.model.details import NO_DETAILS, Details
from ftbatch.model.failure import FailureModel
from ftbatch.model.structure import AND, ATLEAST, FALSE, OR, TRUE, XOR, Logic, walk
from ftbatch.quantification.event_data import BasicEventData


class Variable(NamedTuple):
    name: str
    model: FailureModel
    details: Details = NO_DETAILS
    switch: bool | None = None  # its usual state, if it only lets a scenario force the common-cause member `name`


class Circuit:
    """Gates and variables by node. Its functions take and give literals, which may be TRUE or FALSE."""

    def __init__(self, forced: Collection[str] = ()) -> None:
        """Start a circuit. `forced` are the names that scenarios set."""
        self.gates: dict[int, Logic] = {}
        self.variables: dict[int, Variable] = {}
        self._forced = forced
        self._literals: dict[object, int] = {}
        self._origins: dict[int, str] = {}  # the tree that each variable first came from

    def add_tree(self, tree: NamedStructure, data: BasicEventData) -> int:
        """Add a fault tree, and return its top. Raises ModelError if it gives an event other data than another did."""
        details = data.details or [NO_DETAILS] * len(data.models)
        own = [self._variable(Variable(*x), tree.tree_id) for x in zip(tree.names, data.models, details, strict=False)]
        members = common_cause_members(tree) if self._forced else {}
        switched = {node: name for name, node in members.items() if name in self._forced}
        for op, k, inputs in tree.structure.gates:
            literal = self.gate(op, [own[each >> 1] ^ each & 1 for each in inputs], k)
            own.append(self._switched(literal, switched[len(own)]) if len(own) in switched else literal)
        return own[-1]

    def gate(self, op: int, inputs: Sequence[int], k: int = 0) -> int:
        written = (op, k, *inputs)
        if (literal := self._literals.get(written)) is None:
            if op not in (AND, OR, ATLEAST, XOR):
                raise ModelError("it has a gate that is not static")
            if isinstance(logic := simplified(op, k, inputs), int):
                literal = logic
            else:
                op, k, inputs = logic
                literal = self._literals.setdefault((op, k, *sorted(inputs)), self._next())
                self.gates.setdefault(literal >> 1, logic)
            self._literals[written] = literal
        return literal

    def conjunction(self, terms: Iterable[int]) -> int:
        """Join terms by AND one at a time, so that paths which start alike share their start."""
        literal = TRUE
        for term in terms:
            literal = self.gate(AND, [literal, term])
        return literal

    def union(self, paths: Iterable[Sequence[int]]) -> int:
        """Join paths by OR, each the AND of its terms. What they start with is taken out, as in the event tree."""
        distinct = list(dict.fromkeys(map(tuple, paths)))
        if len(distinct) == 1:
            return self.conjunction(distinct[0])
        branches: list[dict[int, int]] = [{}]  # by fork: the fork that each term leads to
        ends = set()
        for terms in distinct:
            fork = 0
            for term in terms:
                if (fork := branches[fork].setdefault(term, len(branches))) == len(branches):
                    branches.append({})
            ends.add(fork)
        onward = [TRUE] * len(branches)
        for fork in reversed(range(len(branches))):
            if fork in ends:
                continue
            arms = [(term, onward[after]) for term, after in branches[fork].items()]
            if len(arms) == 2 and arms[0] == (arms[1][0] ^ 1, arms[1][1]):  # it goes on alike either way
                onward[fork] = arms[0][1]
            else:
                onward[fork] = self.gate(OR, [self.gate(AND, arm) for arm in arms])
        return onward[0] if distinct else FALSE

    def beneath(self, literals: Iterable[int]) -> tuple[list[int], list[int]]:
        """List the variables and the gates that some literals depend on, each gate after its inputs."""
        heads, gates = [each for each in literals if each >= 0], self.gates
        variables, below = walk(-1, lambda node: heads if node < 0 else gates[node][2] if node in gates else None)
        return variables, below[:-1]

    def _next(self) -> int:
        return 2 * (len(self.gates) + len(self.variables))

    def _variable(self, variable: Variable, tree_id: str) -> int:
        literal = self._literals.setdefault((variable.name, variable.switch), self._next())
        known, origin = self.variables.setdefault(literal >> 1, variable), self._origins.setdefault(literal, tree_id)
        if known != variable and (
            known.details != variable.details or not is_same_failure_model(known.model, variable.model)
        ):
            raise ModelError(f"the event {variable.name!r} has different data in the trees {origin!r} and {tree_id!r}")
        return literal

    def _switched(self, member: int, name: str) -> int:
        """Return (the member AND keep) OR forced, where keep is usually true and forced usually false."""
        keep, forced = (
            self._variable(Variable(name, FailureModel(probability=str(x)), switch=bool(x)), "") for x in (1, 0)
        )
        return self.gate(OR, [self.gate(AND, [member, keep]), forced])
