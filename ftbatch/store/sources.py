"""Finding and reading what users name as a SOURCE: library folders, model files and folders of model files."""

import hashlib
import logging
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import PurePosixPath
from typing import TypeVar

from ftbatch import limits
from ftbatch.errors import FtbatchError, UsageError
from ftbatch.model.assembly import listing
from ftbatch.model.library import Library
from ftbatch.model.tree import FaultTree, InvalidTree
from ftbatch.store.cache import Cache
from ftbatch.store.catalogue import Catalogue, packed
from ftbatch.store.libraries import is_library, library_files, read_library
from ftbatch.store.locations import Location, Place, locate, printable
from ftbatch.store.model_files import TreesOf, packed_trees, read_models, whole_trees

_Kept = TypeVar("_Kept")
_MODEL_SUFFIXES = (".xml", ".opsa")
_log = logging.getLogger(__name__)


@dataclass
class Sources:
    """The libraries and model files that some sources name. Nothing is read until it is asked for."""

    named: list[Location] = field(default_factory=list)
    libraries: list[Location] = field(default_factory=list)
    models: list[tuple[Location, str]] = field(default_factory=list)  # each with the start of its trees' names
    notices: list[str] = field(default_factory=list)

    @classmethod
    def find(cls, places: Place | Iterable[Place]) -> "Sources":
        listed = [places] if isinstance(places, str | os.PathLike | Location) else places
        sources = cls(list({str(each.canonical()): each for each in map(locate, listed)}.values()))
        if not sources.named:
            raise UsageError("no source was given")
        for source in sources.named:
            sources._add(source)
        return sources

    def library(self) -> Library:
        """Every tree, ready to use."""
        trees, invalid, notices = self._read(lambda tree: tree, whole_trees)
        _announce(notices)
        return Library(trees, invalid, notices)

    def catalogue(self, cache: Cache | None = None) -> Catalogue:
        """Every tree, packed. If no file has changed, a cache saves reading them."""
        key = self._fingerprint() if cache else None
        catalogue = cache.get(key, Catalogue) if cache and key else None
        if catalogue is None:
            catalogue = Catalogue(*self._read(packed, partial(packed_trees, cache=cache)))
            # A file that could not be read may be readable tomorrow, and one may have changed while it was read.
            files = [prefix for _, prefix in self.models] + [folder.canonical().name for folder in self.libraries]
            if cache and key and catalogue.invalid.keys().isdisjoint(files) and key == self._fingerprint():
                cache.put(key, catalogue)
        _announce(catalogue.notices)
        return catalogue

    def _add(self, source: Location) -> None:
        name = PurePosixPath(source.name)
        if not source.exists():
            raise UsageError(f"the source {source} does not exist")
        if not source.is_folder():
            if name.suffix.lower() in (".csv", ".parquet"):
                raise UsageError(f"{source} is one table; name the library's folder, which holds gates and events")
            self.models.append((source, name.stem))
        elif is_library(source):
            self.libraries.append(source)
        else:
            others = []
            for below, file in source.files().items():
                if below.suffix.lower() in _MODEL_SUFFIXES:
                    self.models.append((file, printable(below.with_suffix(""))))
                else:
                    others.append(printable(below))
            if others:
                self.notices.append(f"{source}: skipped files that are not Open-PSA models: {listing(others)}")

    def _fingerprint(self) -> tuple[object, ...] | None:
        """All that decides what is read, or None if a file is unreadable or past its limit."""
        files = [(file, prefix, limits.MODEL_FILE_BYTES) for file, prefix in self.models]
        for folder in self.libraries:
            files += [(file, folder.canonical().name, limits.TABLE_FILE_BYTES) for file in library_files(folder)]
        digests = []
        try:
            for location, name, limit in files:
                if location.size() > limit:
                    return None
                with location.open() as file:
                    digests.append((str(location), name, hashlib.file_digest(file, "sha256").digest()))  # type: ignore[call-overload]
        except OSError:
            return None
        return "sources", digests, self.notices

    def _read(
        self, of_library: Callable[[FaultTree | InvalidTree], _Kept | InvalidTree], of_model: TreesOf[_Kept]
    ) -> tuple[dict[str, _Kept], dict[str, str], list[str]]:
        """Each valid tree in the form that the two functions give it, the others' messages, and the notices."""
        notices = list(self.notices)
        found: dict[str, tuple[str, _Kept | InvalidTree]] = {}
        in_libraries = (
            (str(folder), tree.tree_id, of_library(tree))
            for folder in self.libraries
            for tree in read_library(folder, notices)
        )
        for origin, tree_id, tree in chain(in_libraries, read_models(self.models, notices, of_model)):
            first_origin, first = found.setdefault(tree_id, (origin, tree))
            if first is not tree and first != tree:
                message = f"{first_origin} and {origin} hold different trees named {tree_id!r}"
                found[tree_id] = (first_origin, InvalidTree(tree_id, message))
        if not found:
            _announce(notices)
            raise FtbatchError(
                f"no trees in {listing(map(str, self.named))}; a source is a folder with the tables gates and "
                "events, an Open-PSA file with gates, or a folder of .xml files"
            )
        ordered = [(tree_id, found[tree_id][1]) for tree_id in sorted(found)]
        return (
            {tree_id: each for tree_id, each in ordered if not isinstance(each, InvalidTree)},
            {tree_id: each.message for tree_id, each in ordered if isinstance(each, InvalidTree)},
            list(dict.fromkeys(notices)),
        )


def _announce(notices: Iterable[str]) -> None:
    for notice in notices:
        _log.warning("%s", notice)
