"""A structure with all its BDDs built, ready to be quantified for any probabilities."""

from array import array
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from ftbatch.kernel import Diagram
from ftbatch.model.structure import AND, Structure
from ftbatch.ordering.canonical import with_canonical_modules
from ftbatch.ordering.race import Build
from ftbatch.reduction.decomposition import Decomposition


class Part(NamedTuple):
    """A complex event or module as a diagram, with the literal that each of its levels tests."""

    diagram: Diagram
    inputs: tuple[int, ...]
    structure: Structure
    order: tuple[int, ...]  # the structure's variable on each level

    def forms(self) -> list[int]:
        return [self.structure.forms[variable] for variable in self.order]


@dataclass(frozen=True)
class ModularBdd:
    decomposition: Decomposition
    builds: tuple[Build, ...]  # one for each module

    @property
    def nodes(self) -> int:
        return sum(each.diagram.nodes for each in self.builds)

    def parts(self) -> list[Part]:
        """List the complex events and then the modules, so that the top event is last."""
        return complex_event_parts(self.decomposition) + [
            Part(
                built.diagram,
                tuple(2 * module.variables[variable] for variable in built.order),
                module.structure,
                built.order,
            )
            for module, built in zip(self.decomposition.modules, self.builds, strict=True)
        ]

    @cached_property
    def for_kernel(self) -> tuple[tuple[Diagram, tuple[int, ...]], ...]:
        """Return the parts as the kernel takes them."""
        return tuple((part.diagram, part.inputs) for part in self.parts())

    def orders(self) -> dict[str, tuple[int, ...]]:
        """Return the order that was used for each module, in its canonical form and by that form's key."""
        forms = with_canonical_modules(self.decomposition).modules
        used = zip(forms, self.decomposition.modules, self.builds, strict=True)
        return {form.structure.key: form.order_from(module, built.order) for form, module, built in used}


def complex_event_parts(decomposition: Decomposition) -> list[Part]:
    return [_chain(each.op, len(each.inputs))._replace(inputs=each.inputs) for each in decomposition.complex_events]


@lru_cache(maxsize=256)
def _chain(op: int, length: int) -> Part:
    """Make the part for an AND or OR of distinct variables."""
    decided = 0 if op == AND else 1
    onward = array("I", [0, 0, 1 - decided, *range(2, length + 1)]).tobytes()
    settled = array("I", [0, 0, *[decided] * length]).tobytes()
    high, low = (onward, settled) if op == AND else (settled, onward)
    structure = Structure(length, ((op, 0, tuple(range(0, 2 * length, 2))),))
    return Part(Diagram([1] * length, high, low, length + 1), (), structure, tuple(range(length)))
