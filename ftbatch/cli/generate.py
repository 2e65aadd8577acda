"""`ftbatch generate`."""

import math
from collections.abc import Iterable
from itertools import chain
from typing import Any

import click

from ftbatch.cli import common
from ftbatch.execution.access import reading_workers
from ftbatch.execution.cluster_options import ClusterOptions
from ftbatch.execution.jobs import Job, divided
from ftbatch.inputs.catalogue import Catalogue, Entry, TreeStore
from ftbatch.inputs.libraries import check_writable, library_targets, write_library
from ftbatch.model.generation import Recipe, generate
from ftbatch.report.text import plural, terminal_safe
from ftbatch.results.protection import check_targets
from ftbatch.storage.places import locate
from ftbatch.storage.scratch import scratch_in

_COUNT = click.IntRange(min=1)
_TREES_IN_A_JOB = 200
_CHANCE = click.FloatRange(0, 1)


@click.command(
    "generate", epilog=common.examples("generate -o library --trees 200"), context_settings={"show_default": True}
)
@common.library_output
@click.option("--trees", type=_COUNT, default=200, help="How many trees.")
@click.option("--seed", type=int, default=0, help="The same seed and options give the same trees.")
@click.option("--min-gates", type=_COUNT, help=f"Fewest gates in a tree.  [default: {Recipe.min_gates}]")
@click.option("--max-gates", type=_COUNT, help=f"Most gates in a tree.  [default: {Recipe.max_gates}]")
@click.option("--depth", type=_COUNT, default=Recipe.depth, help="Most levels of gates.")
@click.option(
    "--module-gates",
    type=_COUNT,
    default=Recipe.module_gates,
    help="Most gates in an independent subsystem. Difficulty grows exponentially with it.",
)
@click.option("--sharing", type=_CHANCE, default=Recipe.sharing, help="Chance that an input is in use already.")
@click.option("--voting", type=_CHANCE, default=Recipe.voting, help="Chance that a gate is atleast.")
@click.option("--negation", type=_CHANCE, default=Recipe.negation, help="Chance that a gate is not, xor, nand or nor.")
def command(
    output: str,
    overwrite: bool,
    trees: int,
    seed: int,
    min_gates: int | None,
    max_gates: int | None,
    **rest: Any,
) -> None:
    """Write a reproducible random library. Sizes are spread evenly on a log scale."""
    most = max_gates or max(Recipe.max_gates, min_gates or 0)
    recipe = Recipe(min_gates or min(Recipe.min_gates, most), most, **rest)
    folder = locate(output)
    check_targets(library_targets(folder), own=folder)
    check_writable(folder, overwrite)
    common.prepare_arrow()
    shares = divided(range(1, trees + 1), math.ceil(trees / _TREES_IN_A_JOB))
    with scratch_in(folder) as scratch, reading_workers(ClusterOptions(), len(shares) > 1) as workers:
        store = TreeStore(scratch)
        entries = chain.from_iterable(workers.values(Job(_generate, (x, seed, recipe, store)) for x in shares))
        write_library(Catalogue(store, workers, {entry.tree_id: entry for entry in entries}), folder, overwrite)
    click.echo(terminal_safe(f"Wrote {plural(trees, 'tree')} to {folder}"))


def _generate(numbers: Iterable[int], seed: int, recipe: Recipe, store: TreeStore) -> list[Entry]:
    return store.add_whole(generate(number, seed, recipe) for number in numbers)
