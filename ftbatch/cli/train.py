"""`ftbatch train`."""

import click
from msgspec.structs import replace

from ftbatch.benchmarking.training_data import examples_in
from ftbatch.cli import common
from ftbatch.errors import UsageError, suggestion
from ftbatch.ordering.schemes import SCHEMES, THESIS_SCHEMES
from ftbatch.ordering.training import NETWORKS, Score, fit, folds, judge
from ftbatch.report.text import as_table, terminal_safe
from ftbatch.results.protection import check_output_file
from ftbatch.storage.places import locate
from ftbatch.tables.benchmark import SIZES


@click.command(
    "train", epilog=common.examples("train runs/compared -o selector.json"), context_settings={"show_default": True}
)
@click.argument("runs", nargs=-1, required=True, metavar="RUN...")
@click.option("-o", "--output", required=True, metavar="MODEL", help="The model's file, for --model.")
@click.option("--overwrite", is_flag=True, help="Replace the file.")
@click.option(
    "--network",
    "networks",
    type=click.Choice(list(NETWORKS)),
    multiple=True,
    help="One to try; may be repeated. By default all are, and the one of least regret is kept.",
)
@click.option("--measure", type=click.Choice(SIZES), default="ite_calls", help="The cost to keep low.")
@click.option("--ordering", metavar="NAMES", help="The schemes to choose among, or thesis. Default all but annealed.")
@click.option("--folds", "most_folds", type=click.IntRange(min=2), default=4, help="Most sets of held-out families.")
@click.option("--test", "tests", multiple=True, metavar="RUN", help="Also judge on this benchmark; may be repeated.")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0)
def command(
    runs: tuple[str, ...],
    output: str,
    overwrite: bool,
    networks: tuple[str, ...],
    measure: str,
    ordering: str | None,
    most_folds: int,
    tests: tuple[str, ...],
    seed: int,
) -> None:
    """Fit the ordering selector to the modules of some benchmarks, for `--ordering learned --model MODEL`.

    Regret is the chosen scheme's cost over the best scheme's, on families of trees held out of training.
    """
    file, networks = locate(output), tuple(dict.fromkeys(networks or NETWORKS))
    check_output_file(file, overwrite)
    trained_on = common.open_runs(runs)
    examples = examples_in(trained_on, measure, _schemes(ordering))
    unseen = examples_in(common.open_runs(tests), measure, examples.schemes, trained_on) if tests else None

    scores = judge(networks, folds(examples, most_folds), seed)
    _show(f"{len(examples)} distinct modules on which the schemes differ, each judged while held out", scores)
    if unseen:
        _show(f"{len(unseen)} other modules, of the test runs", judge(networks, iter([(examples, unseen)]), seed))
    best = min((score for score in scores if score.selector in networks), key=lambda score: score.regret)
    facts = {"network": best.selector, "measure": measure, "modules": len(examples), "regret": round(best.regret, 4)}
    selector = replace(fit(best.selector, examples, seed), training=facts)
    file.write(selector.encode())
    click.echo(terminal_safe(f"Wrote the network {best.selector} to {file}"))


def _schemes(ordering: str | None) -> list[str]:
    names = [name.strip() for name in ordering.split(",")] if ordering else []
    for name in set(names) - {*SCHEMES, "thesis"}:
        raise UsageError(f"unknown scheme {name!r}{suggestion(name, SCHEMES)}")
    return [scheme for name in names for scheme in (THESIS_SCHEMES if name == "thesis" else [name])]


def _show(heading: str, scores: list[Score]) -> None:
    rows = [[score.selector, *(round(each, 3) for each in score[1:])] for score in scores]
    click.echo(f"{heading}\n{as_table(Score._fields, rows)}\n")
