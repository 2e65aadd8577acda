"""From nameless results to a tree's rows."""

from dataclasses import dataclass, field
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

from ftbatch.analysis.families import Families
from ftbatch.analysis.measures import Data, Importance, Measures
from ftbatch.analysis.options import Options
from ftbatch.analysis.solution import Solution
from ftbatch.analysis.verification import Disagreement
from ftbatch.errors import FtbatchError, LimitError, TimeLimitError
from ftbatch.model.failure import Law
from ftbatch.reduction.decomposition import Decomposition
from ftbatch.store.catalogue import PackedTree
from ftbatch.store.schemas import Columns, Rows

if TYPE_CHECKING:
    from ftbatch.analysis.further import Further


class Member(NamedTuple):
    """What a tree adds to its structure."""

    structure: str  # the key
    names: list[str]  # of the structure's nodes
    gates: int
    data: Data

    @classmethod
    def of(cls, tree: PackedTree) -> "Member":
        gates, events = itemgetter("gates", "events")(tree.tables())
        laws = map(Law, *(events[name] for name in Law._fields))
        every = list(zip(events["event"], laws, events["role"], strict=True))
        basic = [(name, law, role) for name, law, role in every if law.model != "house"]
        houses = [name for name, law, _ in every if law.model == "house"]
        data = Data(
            tuple(law for _, law, _ in basic), tuple(role == "initiator" for *_, role in basic), tree.logic.coherent
        )
        return cls(
            tree.logic.structure, [*(name for name, _, _ in basic), *houses, *gates["gate"]], len(gates["gate"]), data
        )


class Setback(NamedTuple):
    error: FtbatchError
    stage: str
    module: int | None = None


@dataclass
class Attempt:
    """How far one way of solving a structure got."""

    setback: Setback | None = None
    decomposition: Decomposition | None = None
    solution: Solution | None = None
    workers: dict[str, str | None] = field(default_factory=dict)  # by the key of each module built in this run
    families: dict[str, Families] = field(default_factory=dict)  # by table
    missing: dict[str, str] = field(default_factory=dict)  # the sets that were not found, and why
    sets_seconds: float | None = None
    spent: float = 0.0  # seconds in this run; those of the stages include what came from the cache
    reduce_seconds: float = 0.0
    order_seconds: float = 0.0
    build_seconds: float = 0.0
    quantify_seconds: float = 0.0


class Verdict(NamedTuple):
    """What came of verification."""

    seconds: float
    setback: Setback | None
    disagreement: Disagreement | None = None


def invalid_rows(message: str) -> Rows:
    return {"trees": columns_of([{"status": "invalid", "message": message, "cached": False}])}


def rows_of(
    member: Member,
    options: Options,
    attempt: Attempt,
    measures: Measures | None,
    further: "Further | None",
    verdict: Verdict | None,
) -> Rows:
    """Only a tree that is `ok` has figures that could be taken for results."""
    row = {"cached": False, **_sizes(member, attempt), **_times(attempt, verdict)}
    row.update(_status(member, options, attempt, verdict))
    if row["status"] != "ok":
        return {"trees": columns_of([row])}

    assert measures is not None
    modules = columns_of(_module_rows(member, attempt, measures))
    row.update({column: sum(modules[column]) for column in ("nodes", "unshared_nodes", "ite_calls", "race_ite_calls")})
    row.update(probability=measures.probability, probability_exact=measures.probability_exact)
    row.update(intensity=measures.intensity)
    importance = {"event": member.names[: len(measures.importance)]}
    importance.update(zip(Importance._fields, map(list, zip(*measures.importance, strict=True)), strict=False))
    tables: dict[str, Columns] = {"modules": modules, "importance": importance}
    missing = dict(attempt.missing)
    if further:
        row.update(further.tree)
        missing.update(further.missing)
        tables.update({name: {**tables.get(name, {}), **columns} for name, columns in further.tables.items()})
        for name, listed in further.listed.items():
            events = listed.named(member.names[: len(member.data.laws)])
            ranks = list(range(1, len(events) + 1))
            tables[name] = {**tables[name], "rank": ranks, "events": events, "order": list(map(len, events))}
    if notes := [*filter(None, [row.get("message")]), *(f"no {what}: {why}" for what, why in missing.items())]:
        row["message"] = "; ".join(notes)
    return {"trees": columns_of([row]), **tables}


def columns_of(rows: list[dict[str, Any]]) -> Columns:
    return {name: [row.get(name) for row in rows] for name in {name: None for row in rows for name in row}}


def _status(member: Member, options: Options, attempt: Attempt, verdict: Verdict | None) -> dict[str, Any]:
    if setback := attempt.setback:
        where = setback.stage
        if attempt.decomposition and setback.module is not None:
            module = attempt.decomposition.modules[setback.module]
            name = _module_names(attempt.decomposition, attempt.decomposition.names(member.names))[setback.module]
            where += f" the module {name!r} ({len(module.variables)} variables, {len(module.structure.gates)} gates)"
        status = "limit" if isinstance(setback.error, LimitError) else "failed"
        return {"status": status, "message": _explained(setback.error, where, options)}
    if verdict is None:
        return {"status": "ok"}
    if verdict.disagreement:
        return {
            "status": "failed",
            "verified": False,
            "message": str(verdict.disagreement.error(member.names)),
        }
    if verdict.setback:
        status = "ok" if isinstance(verdict.setback.error, LimitError) else "failed"
        cause = _explained(verdict.setback.error, f"{verdict.setback.stage} the second way", options)
        return {"status": status, "message": f"not verified: {cause}"}
    return {"status": "ok", "verified": True}


def _explained(error: FtbatchError, where: str, options: Options) -> str:
    if isinstance(error, TimeLimitError):
        return f"the time limit of {options.time_limit:g} s was reached while {where}"
    return f"{error} while {where}" if isinstance(error, LimitError) else f"while {where}: {error}"


def sizes_before(member: Member) -> dict[str, Any]:
    return {
        "coherent": member.data.coherent,
        "structure": member.structure,
        "gates_before": member.gates,
        "events_before": len(member.data.laws),
    }


def _sizes(member: Member, attempt: Attempt) -> dict[str, Any]:
    sizes = sizes_before(member)
    if parts := attempt.decomposition:
        sizes.update(gates_after=parts.reduced_gates, events_after=parts.reduced_events)
        sizes.update(complex_events=len(parts.factors), module_count=len(parts.modules))
    return sizes


def _times(attempt: Attempt, verdict: Verdict | None) -> dict[str, Any]:
    return {
        "seconds": attempt.spent + (verdict.seconds if verdict else 0.0),
        "reduce_seconds": attempt.reduce_seconds,
        "order_seconds": attempt.order_seconds,
        "build_seconds": attempt.build_seconds,
        "sets_seconds": attempt.sets_seconds,
        "quantify_seconds": attempt.quantify_seconds,
        "verify_seconds": verdict.seconds if verdict else None,
    }


def _module_names(decomposition: Decomposition, names: list[str]) -> list[str]:
    return names[-len(decomposition.modules) :]


def _module_rows(member: Member, attempt: Attempt, measures: Measures) -> list[dict[str, Any]]:
    assert attempt.solution is not None
    decomposition, builds = attempt.solution.decomposition, attempt.solution.builds
    names = decomposition.names(member.names)
    heads = _module_names(decomposition, names)
    return [
        {
            "module": head,
            "ordering": built.ordering,
            "order": [names[module.variables[variable]] for variable in built.order],
            "nodes": built.diagram.nodes,
            "unshared_nodes": built.unshared_nodes,
            "ite_calls": built.ite_calls,
            "race_ite_calls": built.race_ite_calls,
            "probability": probability,
            "seconds": built.order_seconds + built.build_seconds if module.structure.key in attempt.workers else 0.0,
            "build_seconds": built.order_seconds + built.build_seconds,
            "cached": module.structure.key not in attempt.workers,
            "worker": attempt.workers.get(module.structure.key),
            "structure": module.structure.key,
        }
        for head, module, built, probability in zip(heads, decomposition.modules, builds, measures.modules, strict=True)
    ]
