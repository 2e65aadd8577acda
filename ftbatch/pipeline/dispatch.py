"""Cuts trees into shards, gives those to the workers, and commits the parts that they write."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain
from operator import attrgetter

from ftbatch.execution.jobs import CrashError, Job, Workers, batches, divided
from ftbatch.inputs.catalogue import Entry, Found
from ftbatch.model.tree import InvalidTree
from ftbatch.pipeline.progress import Progress
from ftbatch.pipeline.shards import RunContext, Written, solve_shard, write_failed, write_invalid
from ftbatch.results.writer import RunWriter

# The seconds that a shard should take. Long ones cost the client less and leave fewer files; short ones share better.
_SHORTEST, _USUAL, _LONGEST = 0.3, 3.0, 30.0
_FEWEST_SHARDS, _USUAL_SHARDS, _MANY_SHARDS = 4, 16, 1000
# The cost of a tree cannot be told from its size, so a job hands back its other trees once it has taken too long.
_PATIENCE, _LEAST_PATIENCE, _MOST_SHARES_OF_THE_REST = 3, 0.5, 8
_INVALID_IN_A_PART = 10_000
_PRIORITY = 1.0  # above that of reading, so that results appear at once


class Dispatcher:
    def __init__(self, workers: Workers, writer: RunWriter, context: RunContext, weight: float, progress: Progress):
        self._workers, self._writer, self._context, self._weight = workers, writer, context, weight
        self._progress = progress
        self._waiting: list[list[Entry]] = []  # trees by structure, which are too few yet to be cut
        self._invalid: list[InvalidTree] = []
        self._structures = 0

    def add(self, found: Sequence[Found], is_last: bool = False) -> None:
        """Take more trees. Some may be held back until the last have come."""
        alike = _by_structure(each for each in found if isinstance(each, Entry))
        self._invalid += (each for each in found if isinstance(each, InvalidTree))
        self._waiting += alike
        self._structures += len(alike)
        self._progress.note_planned(len(found), sum(map(self._cost, alike)))

        if is_last or sum(map(self._cost, self._waiting)) >= self._shard_seconds():
            waiting, self._waiting = self._waiting, []
            for shard in self._cut(waiting, self._shard_seconds()):
                self._submit(shard)
        while self._invalid and (is_last or len(self._invalid) >= _INVALID_IN_A_PART):
            part, self._invalid = self._invalid[:_INVALID_IN_A_PART], self._invalid[_INVALID_IN_A_PART:]
            self._workers.submit(Job(write_invalid, (self._context, part), _PRIORITY), partial(self._commit, ()))

    def _shard_seconds(self) -> float:
        total = self._progress.total_cost
        usual = min(_USUAL, max(_SHORTEST, total / _USUAL_SHARDS), total / _FEWEST_SHARDS)
        return min(_LONGEST, max(usual, total / _MANY_SHARDS))

    def _cost(self, alike: Sequence[Entry]) -> float:
        """Guess the seconds for some trees of one structure."""
        return self._weight * (5e-4 + 3e-5 * alike[0].edges + len(alike) * (5e-4 + 5e-6 * alike[0].edges))

    def _cut(self, structures: Iterable[Sequence[Entry]], seconds: float) -> list[list[Entry]]:
        """Cut even shards. The biggest trees go first, so that none is left to run alone at the end."""
        shares: list[Sequence[Entry]] = []
        for alike in sorted(structures, key=lambda alike: (-alike[0].edges, alike[0].structure)):
            # A structure's trees stay together, unless quantifying them takes long enough to be shared.
            count = math.ceil((self._cost(alike) - self._cost(alike[:1])) / max(seconds, _SHORTEST))
            shares += divided(sorted(alike, key=attrgetter("content")), max(1, count))
        cost = sum(map(self._cost, shares))
        even = 1.05 * cost / max(1, round(cost / seconds)) if cost else 0
        return [list(chain.from_iterable(shard)) for shard in batches(shares, self._cost, even)]

    def _submit(
        self,
        shard: Sequence[Entry],
        on_crash: Callable[[CrashError], None] | None = None,
        then: Callable[[], None] = lambda: None,
    ) -> None:
        def finish(written: Written) -> None:
            self._commit(shard, written)
            then()

        patience = max(_LEAST_PATIENCE, _PATIENCE * self._shard_seconds())
        arguments = (self._context, shard, patience, self._structures == 1)
        job = Job(solve_shard, arguments, _PRIORITY + shard[0].edges, is_divisible=len(shard) > 1)
        self._workers.submit(job, finish, on_crash or partial(self._after_crash, shard))

    def _commit(self, shard: Sequence[Entry], written: Written) -> None:
        self._writer.commit(list(map(self._context.store.scratch.file, written.parts)))
        done = set(written.tree_ids)
        rest = _by_structure(entry for entry in shard if entry.tree_id not in done)
        left = sum(map(self._cost, rest))
        cost = sum(map(self._cost, _by_structure(shard))) - left
        if rest:
            seconds = max(left / _MOST_SHARES_OF_THE_REST, self._shard_seconds() * cost / written.seconds)
            for each in self._cut(rest, seconds):
                self._submit(each)
        self._progress.note_done(len(done), cost)

    def _after_crash(self, shard: Sequence[Entry], error: CrashError) -> None:
        """Divide a shard that crashed, until the trees that cause it are alone."""
        structures = _by_structure(shard)
        if len(structures) > 1:
            for share in divided(structures):
                self._submit(list(chain.from_iterable(share)))
        elif len(shard) == 1:
            self._fail(shard, error)
        else:
            self._try_one(shard, has_crashed=False)

    def _try_one(self, alike: Sequence[Entry], has_crashed: bool) -> None:
        """Run the first of some trees of one structure alone. If two in turn crash, the structure is the cause."""
        first, rest = alike[:1], alike[1:]

        def on_crash(error: CrashError) -> None:
            self._fail(alike if has_crashed else first, error)
            if rest and not has_crashed:
                self._try_one(rest, has_crashed=True)

        def then() -> None:
            for share in divided(rest):
                self._submit(share)

        self._submit(first, on_crash, then)

    def _fail(self, entries: Sequence[Entry], error: CrashError) -> None:
        job = Job(write_failed, (self._context, entries, str(error)), _PRIORITY)
        self._workers.submit(job, partial(self._commit, entries))


def _by_structure(entries: Iterable[Entry]) -> list[list[Entry]]:
    found: dict[str, list[Entry]] = {}
    for entry in entries:
        found.setdefault(entry.structure, []).append(entry)
    return list(found.values())
