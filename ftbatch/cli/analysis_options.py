"""The flags that say how a tree is analysed."""

import click

from ftbatch.analysis.options import ARITHMETICS, IMPLICANT_METHOD_NAMES, IMPORTANCES, METHODS, Options
from ftbatch.cli.common import Decorator, together
from ftbatch.ordering.schemes import ORDERINGS
from ftbatch.reduction.rewriting import REDUCTIONS

_COUNT = click.IntRange(min=0)


model = click.option("--model", metavar="FILE", help="For the ordering learned: one from `ftbatch train`.")
arithmetic = click.option("--arithmetic", type=click.Choice(ARITHMETICS), help="float (default), or exact rationals.")


def limits(unit: str) -> Decorator:
    """With the mission time."""
    return together(
        click.option("--mission-time", type=float, metavar="HOURS", help=f"Default {Options.mission_time:g}."),
        click.option(
            "--time-limit", type=float, metavar="SECONDS", help=f"For {unit}. Default {Options.time_limit:g}."
        ),
        click.option(
            "--memory-limit", metavar="SIZE", help="For one worker. Default 4GB, or its share of a smaller machine."
        ),
    )


of_method = together(
    click.option(
        "--method",
        type=click.Choice(METHODS),
        help="strategy (default): reduce, split into modules and build a BDD for each. direct: one BDD.",
    ),
    click.option(
        "--reduction",
        type=click.Choice(list(REDUCTIONS)),
        help="With absorption (default), without it, or no rewriting (default for direct).",
    ),
    click.option(
        "--ordering",
        type=click.Choice(ORDERINGS),
        metavar="SCHEME",
        help=f"auto (default) races orders; learned asks a network. Or one of {', '.join(ORDERINGS[2:])}.",
    ),
    model,
    limits("one tree"),
)

of_results = together(
    arithmetic,
    click.option("--verify/--no-verify", help="Solve each tree a second way, in exact arithmetic, and compare."),
    click.option(
        "--bounds/--no-bounds",
        default=True,
        help="Keep half of a tree's time for bounds and cases, should a module fit no BDD. On by default.",
    ),
    click.option(
        "--importance",
        type=click.Choice(IMPORTANCES),
        help="basic (default): Birnbaum, criticality, RAW and RRW. all adds those that need cut sets or an integral.",
    ),
    click.option("--cut-sets", type=_COUNT, metavar="N", help="Count the minimal cut sets, and list the N likeliest."),
    click.option("--prime-implicants", type=_COUNT, metavar="N", help="The same for prime implicants."),
    click.option("--implicant-method", type=click.Choice(IMPLICANT_METHOD_NAMES), help="Default zbdd."),
    click.option("--max-order", type=_COUNT, metavar="K", help="List only sets of at most K events."),
    click.option("--cut-off", type=float, metavar="P", help="List only sets of probability P or more."),
    click.option("--times", metavar="HOURS", help="Times for the table timeline: 0,24,720 or START:STOP:STEP."),
    click.option("--scenarios", metavar="FILE", help="A CSV or Parquet file of what-ifs, for the table scenarios."),
)
