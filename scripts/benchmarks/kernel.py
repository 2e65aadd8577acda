"""The kernel beside CUDD: the same gates, in the same variable order, in one process."""

import statistics
import time
from functools import reduce
from pathlib import Path

import click
from dd import cudd

import ftbatch
from ftbatch.kernel import Builder, Circuit, Stop
from ftbatch.model.structure import AND, ATLEAST, OR, Structure, structure_of
from ftbatch.ordering.schemes import SCHEMES
from ftbatch.ordering.shape import Shape
from ftbatch.report.text import as_table
from libraries import files_of
from measuring import benchmarks_option

ORDERINGS = ("deepest-first", "depth-first")
MOST_STEPS = 25_000_000
LEAST_SECONDS = 0.1


def by_kernel(structure: Structure, order: list[int]) -> tuple[float, int, float, float] | None:
    """Seconds and nodes; then bytes a node when it holds most, without and with what apply is working with."""
    started, fullest = time.process_time(), (1, 0, 0)
    builder = Builder(Circuit(structure.variables, structure.gates), order)
    while builder.advance(20_000, 60, 1 << 40) != Stop.DONE:
        fullest = max(fullest, (builder.nodes, builder.node_memory, builder.memory))
        if builder.steps > MOST_STEPS:
            return None
    nodes = builder.finish().nodes
    return time.process_time() - started, nodes, fullest[1] / fullest[0], fullest[2] / fullest[0]


def by_cudd(structure: Structure, order: list[int]) -> float:
    """Without reordering. It takes each gate's inputs in the kernel's sequence, and frees gates as they fall unused."""
    manager = cudd.BDD(memory_estimate=4 << 30)
    manager.configure(reordering=False)
    manager.declare(*map(str, order))
    started = time.process_time()
    values = {variable: manager.var(str(variable)) for variable in order}
    last_use = {literal >> 1: node for node, gate in enumerate(structure.gates, len(order)) for literal in gate[2]}
    for node, (op, k, literals) in enumerate(structure.gates, len(order)):
        inputs = [~values[each >> 1] if each & 1 else values[each >> 1] for each in literals]
        inputs = sorted(inputs, key=lambda each: each.level)[::-1]
        if op == ATLEAST:
            counts = [manager.true] + [manager.false] * k
            for each in inputs:
                counts[1:] = [manager.ite(each, *counts[count : count + 2]) for count in range(k)]
            values[node] = counts[k]
        else:
            name = {AND: "and", OR: "or"}.get(op, "xor")
            values[node] = reduce(lambda a, b, name=name: manager.apply(name, a, b), inputs)
        for each in {literal >> 1 for literal in literals if last_use[literal >> 1] == node}:
            del values[each]
    seconds = time.process_time() - started
    values = inputs = counts = each = None  # CUDD insists that its nodes go before it does
    return seconds


@click.command("kernel")
@benchmarks_option
def command(benchmarks: Path) -> None:
    """Aralia's trees as written, in two orders: each build that takes either more than 0.1 s."""
    rows = []
    for name, tree in ftbatch.load(files_of(benchmarks, "aralia")).items():
        structure = structure_of(tree)[0]
        for ordering in ORDERINGS:
            order = SCHEMES[ordering](Shape(structure))
            if found := by_kernel(structure, order):
                (ours, nodes, *memory), theirs = found, by_cudd(structure, order)
                if max(ours, theirs) > LEAST_SECONDS:
                    figures = (float(f"{each:.3g}") for each in (ours, theirs, theirs / ours, *memory))
                    rows.append([name, ordering, nodes, *figures])
    columns = ["tree", "ordering", "nodes", "seconds", "CUDD seconds", "ratio", "bytes a node", "with apply's"]
    click.echo(as_table(columns, rows))
    mean, total = statistics.geometric_mean(row[5] for row in rows), [sum(row[at] for row in rows) for at in (3, 4)]
    click.echo(f"{len(rows)} builds: {mean:.2f} times as fast by the geometric mean, {total[1] / total[0]:.2f} in all")
