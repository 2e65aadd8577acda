"""Dependency groups: their cost in a tree, the simulator's pace, and chains of 100,000 states."""

import math
import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

import ftbatch
from ftbatch.budget import UNLIMITED
from ftbatch.dependence.solving import simulate, solve
from ftbatch.dependence.spec.groups import Group, InvalidGroup
from ftbatch.dependence.spec.reading import read_groups
from ftbatch.inputs.catalogue import Catalogue
from ftbatch.inputs.libraries import write_library
from ftbatch.model.failure import FROM_GROUP
from ftbatch.model.tree import Event, FaultTree, GroupDefinition
from ftbatch.report.text import as_table
from ftbatch.storage.places import locate
from measuring import benchmarks_option, repeats_option, run_ftbatch

MISSION_TIME = 8760
CHUNKS = 8
TREES = ("das9207", "jbd9601", "edf9203", "edfpa14b", "cea9601")
WEAR = """failure = { distribution = "weibull", shape = 1.5, scale = 12000 }
repair = { distribution = "lognormal", mean = 24, deviation = 4.8 }"""
NETS = {
    "a wearing motor, steady": f'kind = "component"\nat = "steady"\nevents = ["A"]\n{WEAR}',
    "a wearing motor, mission": f'kind = "component"\nevents = ["A"]\n{WEAR}',
    "4 in warm standby, 1 crew, steady": f"""kind = "standby"\nat = "steady"\nevents = ["A", "B", "C", "D"]
        standby = "warm"\nstandby_factor = 0.2\nneeded = 2\ncrews = 1\n{WEAR}""",
}

# With a crew for each the units are independent, so the chain of all 131,072 states has a closed form to meet.
UNITS = 17
FAILURE_RATES = [1e-5 * (unit + 1) for unit in range(UNITS)]
CHAINS = {
    "steady": ("steady", [10.0 + 2 * unit for unit in range(UNITS)]),
    "steady, repairs of 1e-4 to 1e4 hours": ("steady", [10 ** (unit / 2 - 4) for unit in range(UNITS)]),
    "mission": ("mission", [10.0 + 2 * unit for unit in range(UNITS)]),
}


def group_of(text: str, name: str = "benchmark") -> Group:
    (group,) = read_groups(f'[[group]]\nname = "{name}"\n{text}'.encode(), "benchmark")
    if isinstance(group, InvalidGroup):
        raise click.ClickException(group.message)
    return group


def firings_a_second(group: Group) -> float:
    simulate(group, MISSION_TIME, 0, UNLIMITED)  # explores the markings, which a process does once
    start = time.thread_time()
    firings = sum(simulate(group, MISSION_TIME, chunk, UNLIMITED).firings for chunk in range(CHUNKS))
    return firings / (time.thread_time() - start)


def with_pairs(tree: FaultTree, count: int) -> FaultTree:
    """With pairs of events that share a gate sharing a load, as chains followed over the mission."""
    pairs, free = [], set(tree.events)
    for gate in tree.gates.values():
        if len(pair := [name for name in dict.fromkeys(gate.inputs) if name in free][:2]) == 2:
            pairs.append(pair)
            free -= set(pair)
    chosen = [pairs[index * len(pairs) // count] for index in range(count)]
    text = 'kind = "load_sharing"\nload_factors = [1, 5]\nfailure_rate = 1e-3\nrepair_time = 10\nevents = '
    groups = [group_of(f"{text}{pair}", f"pair{index}") for index, pair in enumerate(chosen)]
    dependent = {name: Event(FROM_GROUP) for pair in chosen for name in pair}
    definitions = tuple(GroupDefinition(each.name, each.events, each.definition) for each in groups)
    return replace(tree, events={**tree.events, **dependent}, groups=definitions)


def tree_row(file: Path, repeats: int) -> list[object]:
    (tree,) = ftbatch.load(file).values()
    row: list[object] = [file.stem]
    with tempfile.TemporaryDirectory() as name:
        for each in (tree, with_pairs(tree, 20)):
            write_library(Catalogue.of([each]), locate(Path(name, "library")), overwrite=True)
            whole, work = [], []
            for _ in range(repeats):
                whole.append(run_ftbatch([Path(name, "library")], Path(name, "run")).seconds)
                work.append(ftbatch.open_run(Path(name, "run")).trees.collect()["seconds"].item())
            row += [round(statistics.median(whole), 2), round(statistics.median(work), 3)]
    return [*row, round(row[3] / row[1], 1), round(row[4] / row[2], 1)]


def chain_row(name: str, at: str, repair_times: list[float]) -> list[object]:
    group = group_of(f"""kind = "repair_crew"\nat = "{at}"\nevents = {[f"E{unit}" for unit in range(UNITS)]}
        crews = {UNITS}\nfailure_rate = {FAILURE_RATES}\nrepair_time = {repair_times}""")
    start = time.perf_counter()
    joint = solve(group, MISSION_TIME, False, UNLIMITED)
    seconds = time.perf_counter() - start
    expected, hours = np.ones(1), MISSION_TIME if at == "mission" else math.inf
    for rate, repair_time in zip(FAILURE_RATES, repair_times, strict=True):
        pace = rate + 1 / repair_time
        failed = -rate / pace * math.expm1(-pace * hours)
        expected = np.kron([1 - failed, failed], expected)
    error = np.abs(np.array(list(map(float, joint.probabilities))) / expected[list(joint.states)] - 1).max()
    if not error < 1e-9:
        raise click.ClickException(f"{name}: a probability is off by {error:.1e} of itself")
    return [name, len(joint.states), len(joint.flows or ()), round(seconds, 1), f"{expected.min():.0e}", f"{error:.0e}"]


@click.command("groups")
@benchmarks_option
@repeats_option
def groups(benchmarks: Path, repeats: int) -> None:
    """Aralia trees with 20 groups; firings a second on one core; and chains of 131,072 states."""
    rows = [tree_row(benchmarks / "aralia" / f"{name}.xml", repeats) for name in TREES]
    click.echo(as_table(["tree", "run", "its work", "run with groups", "its work", "ratio", "of work"], rows))
    paces = [[name, round(firings_a_second(group_of(text)) / 1e6, 1)] for name, text in NETS.items()]
    click.echo(as_table(["net", "million firings a second"], paces))
    rows = [chain_row(name, *chain) for name, chain in CHAINS.items()]
    click.echo(as_table(["chain", "states", "flows", "seconds", "least probability", "worst error"], rows))
