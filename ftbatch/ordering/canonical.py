"""One way of writing each module, so that a race does not depend on the order of a gate's inputs in the file.

Nodes are ranked by the size of their unfolded subtrees, and told further apart by their neighbours (colour refinement).
Where some stay alike, one is singled out and the refining goes on. Such nodes are nearly always symmetric; if they
are not, two copies of a module may come out differently, which costs only a second build.
"""

from dataclasses import replace

from ftbatch.kernel import canonical_form, circuit_of
from ftbatch.model.structure import Structure, groups_among
from ftbatch.reduction.decomposition import Decomposition, Module


def canonical(structure: Structure) -> tuple[Structure, list[int]]:
    """Return a structure with each gate's inputs sorted by rank, and the former number of each of its variables."""
    colours = [0] * structure.variables
    for group in structure.groups:
        for variable in group:
            colours[variable] = len(group)
    gates, leaves = canonical_form(circuit_of(structure), colours)
    return Structure(len(leaves), gates, groups_among(leaves, structure.groups)), leaves


def with_canonical_modules(decomposition: Decomposition) -> Decomposition:
    if decomposition.is_canonical:
        return decomposition
    written = {module.structure for module in decomposition.modules}
    forms = {structure: canonical(structure) for structure in written}

    def rewritten(module: Module) -> Module:
        structure, leaves = forms[module.structure]
        return Module(module.origin, structure, tuple(module.variables[each] for each in leaves))

    return replace(decomposition, modules=tuple(map(rewritten, decomposition.modules)), is_canonical=True)
