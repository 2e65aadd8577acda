"""A benchmark's summaries, for people."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from ftbatch.report.text import as_table

if TYPE_CHECKING:
    import polars

_HEADINGS = {
    "speed_up": (
        "Strategy against the best direct build",
        "The speed-up is a geometric mean of CPU times. A censored build reached a limit, and counts at that limit.",
    ),
    "by_size": ("Strategy against direct, by gates", "A case is one tree in one ordering."),
    "ways": ("Time by method, reduction and ordering", "CPU seconds, the median over repeats."),
    "rankings": (
        "Wins and summed ranks",
        "Ties share the best rank, censored builds tie for last, and trees on which all tie are left out.",
    ),
    "reductions": (
        "Decrease from each reduction",
        "Per cent, for one BDD without modules, over the cases in which neither build is censored.",
    ),
    "rules": ("Applications of each rule", "Each tree counts once."),
}


class Section(NamedTuple):
    heading: str
    note: str
    columns: list[str]
    rows: list[list[Any]]


def sections(summaries: Mapping[str, "polars.DataFrame"]) -> Iterator[Section]:
    for name, (heading, note) in _HEADINGS.items():
        if rows := summaries[name].rows():
            rounded = [[float(f"{each:.4g}") if isinstance(each, float) else each for each in row] for row in rows]
            yield Section(heading, note, summaries[name].columns, rounded)


def study_text(summaries: Mapping[str, "polars.DataFrame"]) -> str:
    return "\n\n".join(f"{x.heading}\n{x.note}\n{as_table(x.columns, x.rows)}" for x in sections(summaries))
