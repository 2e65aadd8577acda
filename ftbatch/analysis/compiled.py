"""One tree, built in this process and quantified on demand."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gmpy2 import mpq

from ftbatch.analysis.measures import Data, Importance, Measures, measure, quantify
from ftbatch.analysis.options import DEFAULT_MEMORY_LIMIT, Options, working_memory
from ftbatch.analysis.quantities import Number
from ftbatch.analysis.solution import solve
from ftbatch.analysis.verification import check, second_way
from ftbatch.budget import Budget
from ftbatch.errors import ModelError, UsageError, suggestion
from ftbatch.model.failure import Law, Reliability, evaluate
from ftbatch.model.structure import structure_of
from ftbatch.model.tree import FaultTree

# Probabilities that replace the tree's own, by event: numbers, or text such as "1/3".
Changes = Mapping[str, Any]


class CompiledTree:
    """A tree with its BDDs. With `verify`, every answer is checked the second way before it is given."""

    def __init__(self, tree: FaultTree, options: Options) -> None:
        self.tree = tree
        self.options = options
        structure, _ = structure_of(tree)
        self._data = Data.of(tree)
        self._index = {name: index for index, name in enumerate(tree.basic_events)}
        self._solution = solve(structure, options, self._budget())
        self._second = None
        if options.verify:
            self._second = solve(structure, second_way(options), self._budget(), unlike=self._solution)

    @property
    def nodes(self) -> int:
        """The BDD nodes of all its modules."""
        return self._solution.nodes

    def probability(self, changes: Changes | None = None) -> Number:
        """The top event's probability: a float, or a gmpy2 rational under exact arithmetic."""
        measures = self._measure(changes, replace(self.options, importance="none"))
        return mpq(measures.probability_exact or 0) if self.options.arithmetic == "exact" else measures.probability

    def intensity(self, changes: Changes | None = None) -> float | None:
        """Failures per hour; None with negation, or if an initiator that matters has no intensity."""
        return self._measure(changes, replace(self.options, importance="none")).intensity

    def importance(self, changes: Changes | None = None) -> dict[str, Importance]:
        """The measures of every basic event; empty if the tree was compiled with `importance="none"`."""
        return dict(zip(self._index, self._measure(changes, self.options).importance, strict=False))

    def __repr__(self) -> str:
        return f"<CompiledTree {self.tree.tree_id!r}: {len(self._solution.builds)} modules, {self.nodes} nodes>"

    def _budget(self) -> Budget:
        memory = working_memory(self.options.memory_limit or DEFAULT_MEMORY_LIMIT)
        return Budget.starting_now(self.options.time_limit, memory)

    def _measure(self, changes: Changes | None, options: Options) -> Measures:
        events = self._data.at(options.mission_time)
        for name, value in (changes or {}).items():
            if name not in self._index:
                raise UsageError(f"{self.tree.tree_id!r} has no basic event {name!r}{suggestion(name, self._index)}")
            events[self._index[name]] = self._changed(name, value)
        quantities = quantify(self._solution, events, options, self._budget())
        if self._second and (disagreement := check(quantities, self._second, events, self._budget())):
            raise disagreement.error(list(self._index))
        return measure(quantities, events, self._data, options)

    def _changed(self, name: str, probability: Any) -> Reliability:
        """The event with another probability. It keeps its stated intensity, or else its failure rate."""
        law = self.tree.events[name].law
        text = str(int(probability) if isinstance(probability, bool) else probability).strip()
        try:
            return evaluate(Law("fixed", text, law.intensity if law.model == "fixed" else None, law.failure_rate), 0.0)
        except ModelError as error:
            raise UsageError(f"event {name!r}: {error}") from None
