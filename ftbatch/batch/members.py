"""What each tree adds to its structure: names, data and solved groups."""

from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import TYPE_CHECKING, NamedTuple

from ftbatch.analysis.measures import Data
from ftbatch.analysis.options import Options
from ftbatch.batch.dispatch import Dispatcher
from ftbatch.batch.reuse import Reuse
from ftbatch.errors import FtbatchError
from ftbatch.model.failure import Law
from ftbatch.model.tree import GroupDefinition
from ftbatch.store.catalogue import PackedTree

if TYPE_CHECKING:
    from ftbatch.analysis.groups import SolvedGroup

Groups = Mapping[GroupDefinition, "SolvedGroup | FtbatchError"]


def groups_of(trees: Iterable[PackedTree], options: Options, dispatcher: Dispatcher, reuse: Reuse) -> Groups:
    if not (definitions := [group for tree in trees for group in tree.groups]):
        return {}
    from ftbatch.batch.groups import solve_groups  # scipy is slow to import

    return solve_groups(definitions, options, dispatcher, reuse)


def unsolved(tree: PackedTree, groups: Groups) -> tuple[str, FtbatchError] | None:
    """The name of a group of the tree that could not be solved, and why."""
    return next(((x.name, found) for x in tree.groups if isinstance(found := groups[x], FtbatchError)), None)


class Member(NamedTuple):
    structure: str  # the key
    names: list[str]  # of the structure's nodes
    gates: int
    data: Data

    @classmethod
    def of(cls, tree: PackedTree, groups: Groups) -> "Member":
        gates, events = itemgetter("gates", "events")(tree.tables())
        laws = map(Law, *(events[name] for name in Law._fields))
        every = list(zip(events["event"], laws, events["role"], strict=True))
        basic = [(name, law, role) for name, law, role in every if law.model != "house"]
        houses = [name for name, law, _ in every if law.model == "house"]
        names = [name for name, _, _ in basic]
        data = Data(
            tuple(law for _, law, _ in basic),
            tuple(role == "initiator" for *_, role in basic),
            tree.logic.coherent,
            tuple(found.within(names) for x in tree.groups if not isinstance(found := groups[x], FtbatchError)),
        )
        return cls(tree.logic.structure, [*names, *houses, *gates["gate"]], len(gates["gate"]), data)
