"""Reads and writes the file that holds a library's groups of dependent events."""

import logging
from collections import Counter
from collections.abc import Iterable
from itertools import count

from ftbatch import limits
from ftbatch.errors import ModelError
from ftbatch.inputs.catalogue import Catalogue
from ftbatch.inputs.grouping import DEPENDENCIES as DEPENDENCIES
from ftbatch.inputs.grouping import Offer
from ftbatch.inputs.model_sources import check_size
from ftbatch.model.tree import GroupDefinition
from ftbatch.storage.local import explained
from ftbatch.storage.locations import Location


def offers_in(file: Location, library: str | None) -> list[Offer]:
    """Read the groups of a file. Raises ModelError if it cannot be read at all."""
    from ftbatch.dependence.spec.reading import read_groups  # most runs do without it

    try:
        check_size(file, limits.MODEL_FILE_BYTES)
        return [Offer(group, str(file), library) for group in read_groups(file.read(), str(file))]
    except OSError as error:
        raise ModelError(explained(error)) from None


def dependency_files(catalogue: Catalogue) -> Iterable[tuple[str, bytes]]:
    """Yield the file that gives these trees their groups again, if they have any."""
    served: dict[GroupDefinition, list[str]] = {}
    for tree_id, entry in catalogue.entries.items():
        for group in entry.groups:
            served.setdefault(group, []).append(tree_id)
    if not served:
        return
    from ftbatch.dependence.spec.documents import as_toml  # most runs do without it

    holders: dict[str, set[str]] = {name: set() for group in served for name in group.events}
    for tree_id, held in catalogue.names_among(frozenset(holders)).items():
        for name in held:
            holders[name].add(tree_id)
    texts, names = [], Counter[str]()
    for group, tree_ids in served.items():
        heading, named, rest = group.text.split("\n", 2)
        names[group.name] += 1
        if names[group.name] > 1:  # it came from another file
            named = f"name = {as_toml(f'{group.name} ({names[group.name]})')}"
        if set(tree_ids) != set().union(*(holders[name] for name in group.events)):
            rest += f"trees = [{', '.join(map(as_toml, tree_ids))}]\n"
        texts.append("\n".join([heading, named, rest]))
    yield DEPENDENCIES, "\n".join(texts).encode()


def is_generated(file: Location) -> bool:
    """Say whether a dependency file is just as `dependency_files` writes one, with nothing of a user's own."""
    try:
        written = "".join(offer.group.definition for offer in offers_in(file, None))
    except ModelError:
        return False
    lines = file.read().decode(errors="replace").split("\n")
    return bool(written) and sorted(filter(None, lines)) == sorted(filter(None, written.split("\n")))


def set_aside_typed_groups(library: Location) -> None:
    """Rename the dependency file of a library that is being replaced, if somebody wrote it."""
    if (file := library / DEPENDENCIES).exists() and not is_generated(file):
        copy = next(x for number in count(1) if not (x := library / f"{DEPENDENCIES}.{number}.old").exists())
        file.move(copy)
        logging.getLogger(__name__).warning(
            "the new library does not use the old %s, which is now %s", DEPENDENCIES, copy
        )
