"""The builds that a benchmark makes of each tree."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

from ftbatch.analysis.options import METHODS, Options
from ftbatch.errors import UsageError
from ftbatch.ordering.schemes import SCHEMES, THESIS_SCHEMES
from ftbatch.reduction.rewriting import REDUCTIONS

Choice = str | Iterable[str] | None

_ORDERING_SETS = {"all": (*SCHEMES, "auto"), "thesis": tuple(THESIS_SCHEMES)}


@dataclass(frozen=True)
class Study:
    ways: tuple[Options, ...]
    repeats: int
    step_limit: int | None
    distinct: bool

    def __post_init__(self) -> None:
        for name, value in (("repeats", self.repeats), ("the step limit", self.step_limit)):
            if value is not None and (type(value) is not int or not 1 <= value < 2**63):
                raise UsageError(f"{name} must be a whole number from 1, not {value!r}")


def ways_of(
    common: Options, methods: Choice, reductions: Choice, orderings: Choice, model: bytes | None
) -> tuple[Options, ...]:
    """Every combination. Each choice is names, perhaps with commas between them; the default is `all`."""
    ways = [
        replace(common, method=method, reduction=reduction, ordering=ordering, importance="none")
        for method, reduction, ordering in product(
            _names(methods, {"all": METHODS}),
            _names(reductions, {"all": tuple(REDUCTIONS), "default": ("",)}),
            _names(orderings, _ORDERING_SETS),
        )
    ]
    if model and not any(way.ordering == "learned" for way in ways):
        raise UsageError("a model is for the ordering `learned`; name that too")
    return tuple(dict.fromkeys(replace(way, model=model) if way.ordering == "learned" else way for way in ways))


def _names(choice: Choice, sets: Mapping[str, Sequence[str]]) -> list[str]:
    given = [choice] if isinstance(choice, str) else list(choice or ["all"])
    names = [name.strip() for each in given for name in str(each).split(",")]
    if not all(names):
        raise UsageError(f"{','.join(given)!r} has an empty name")
    return [member for name in names for member in sets.get(name, [name])]
