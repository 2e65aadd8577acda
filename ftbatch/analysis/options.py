"""The choices that say how a tree is analysed."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, field, fields
from hashlib import blake2b
from typing import Any

from ftbatch.errors import UsageError, suggestion
from ftbatch.model.numbers import parse_number, to_float
from ftbatch.ordering.schemes import ORDERINGS
from ftbatch.reduction.rewriting import REDUCTIONS

METHODS = ("strategy", "direct")
ARITHMETICS = ("float", "exact")
IMPORTANCES = ("basic", "all", "none")
IMPLICANT_METHOD_NAMES = ("zbdd", "tdd", "meta-products", "labelled")
CUT_SETS = "cut-sets"  # the method that finds them, beside those
MOST_TIMES = 100_000

DEFAULT_MEMORY_LIMIT = 4 * 10**9
SMALLEST_MEMORY_LIMIT = 200 * 10**6
_PROCESS_OVERHEAD = 120 * 10**6  # Python, Dask and their libraries
_SIZE = re.compile(r"(\d+\.?\d*(?:e\d\d?)?) *(?:([kmgt])(i?))?b?", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Options:
    """See docs/commands.md. `reduction` left empty is the method's default, and `memory_limit` the machine's."""

    method: str = "strategy"
    reduction: str = ""
    ordering: str = "auto"
    arithmetic: str = "float"
    importance: str = "basic"
    verify: bool = False
    mission_time: float = 8760.0
    time_limit: float = 60.0
    memory_limit: int | None = None
    cut_sets: int | None = None
    prime_implicants: int | None = None
    implicant_method: str = "zbdd"
    max_order: int | None = None
    cut_off: float | None = None
    times: tuple[float, ...] = ()
    bounds: bool = True
    model: bytes | None = field(default=None, repr=False)  # the content of a selector's file

    def __post_init__(self) -> None:
        def settle(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        settle("reduction", self.reduction or ("none" if self.method == "direct" else "extended"))
        _check_choice("method", self.method, METHODS)
        _check_choice("reduction", self.reduction, REDUCTIONS)
        _check_choice("ordering", self.ordering, ORDERINGS)
        _check_choice("arithmetic", self.arithmetic, ARITHMETICS)
        _check_choice("importance", self.importance, IMPORTANCES)
        _check_choice("implicant method", self.implicant_method, IMPLICANT_METHOD_NAMES)
        for name in ("cut_sets", "prime_implicants", "max_order"):
            if (value := getattr(self, name)) is not None and (type(value) is not int or not 0 <= value < 2**63):
                raise UsageError(f"{name} must be a whole number from 0, not {value!r}")
        if self.cut_off is not None and _amount("the cut-off", self.cut_off, zero_allowed=True) > 1:
            raise UsageError(f"the cut-off is a probability, which {self.cut_off!r} is not")
        if self.model is not None and self.ordering != "learned":
            raise UsageError("a model is for the ordering `learned`; ask for that too")
        settle("times", _times(self.times))
        for name in ("verify", "bounds"):
            if not isinstance(value := getattr(self, name), bool):
                raise UsageError(f"{name} must be true or false, not {value!r}")
        settle("mission_time", _amount("the mission time", self.mission_time, zero_allowed=True))
        settle("time_limit", _amount("the time limit", self.time_limit, zero_allowed=False))
        if self.memory_limit is not None:
            settle("memory_limit", parse_size(self.memory_limit))
            if self.memory_limit < SMALLEST_MEMORY_LIMIT:
                raise UsageError(f"a worker needs a memory limit of 200MB or more, not {self.memory_limit} bytes")

    @property
    def set_methods(self) -> dict[str, str]:
        """For each table of sets that is asked for, the method that finds them."""
        methods = {"cut_sets": CUT_SETS, "prime_implicants": self.implicant_method}
        return {table: method for table, method in methods.items() if getattr(self, table) is not None}

    @property
    def model_digest(self) -> str | None:
        return blake2b(self.model, digest_size=16).hexdigest() if self.model else None

    def described(self) -> dict[str, Any]:
        """As plain data, with a digest in place of the model."""
        return {**asdict(self), "times": list(self.times), "model": self.model_digest}

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any], others: Collection[str] = ()) -> "Options":
        """As the constructor, but None means the default, and a misspelt name gets a suggestion.

        `others` are the names of the caller's own options, which are passed over.
        """
        names = [each.name for each in fields(cls)]
        for name in keywords.keys() - {*names, *others}:
            raise UsageError(f"unknown option {name!r}{suggestion(name, [*names, *others])}")
        return cls(**{name: keywords[name] for name in names if keywords.get(name) is not None})


def _times(times: str | Iterable[float]) -> tuple[float, ...]:
    """From numbers, or from text such as `0,24,720` or `0:8760:24`, whose range takes in its end."""
    if not isinstance(times, Iterable):
        times = [times]
    found: list[float] = []
    for item in times.split(",") if isinstance(times, str) else times:
        try:
            start, *rest = (parse_number(part.strip()) for part in str(item).split(":"))
            stop, step = rest or (start, 1)
            count = (stop - start) // step + 1
        except (ValueError, ZeroDivisionError):
            raise UsageError(f"{item!r} is not a time in hours, nor START:STOP:STEP") from None
        if not 1 <= count <= MOST_TIMES - len(found):
            raise UsageError(f"there must be from 1 to {MOST_TIMES:,} times, and {item!r} gives {count}")
        found += [_amount("a time", to_float(start + index * step), zero_allowed=True) for index in range(count)]
    return tuple(dict.fromkeys(found))


def working_memory(memory_limit: int) -> int:
    """What a job may allocate in a process with this limit. Dask pauses a worker at 80 % of it."""
    return max(0, (memory_limit - _PROCESS_OVERHEAD) * 7 // 10)


def parse_size(size: str | float) -> int:
    """Bytes, from a number or from text such as `500MB` or `2GiB`."""
    match = _SIZE.fullmatch(str(size).strip())
    if not match:
        raise UsageError(f"{size!r} is not a size; write it like 500MB or 2GiB")
    power = " kmgt".index((match[2] or " ").lower())
    return int(min(float(match[1]) * (1024 if match[3] else 1000) ** power, 2.0**62))


def _check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise UsageError(f"unknown {name} {value!r}{suggestion(str(value), choices)}; use one of {', '.join(choices)}")


def _amount(name: str, value: object, zero_allowed: bool) -> float:
    if isinstance(value, int | float) and math.isfinite(value) and (value > 0 or (value == 0 and zero_allowed)):
        return float(value)
    raise UsageError(f"{name} must be a finite number {'from' if zero_allowed else 'above'} 0, not {value!r}")
