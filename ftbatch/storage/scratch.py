"""Where jobs leave data for later jobs, and finished files for the client to rename. It lasts for one command.

Every file has a random name, so a job that runs twice, or dies half way, harms nothing: only what it reports is used.
"""

import os
import pickle
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from hashlib import blake2b
from itertools import accumulate
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from ftbatch.execution import worker_state
from ftbatch.execution.portable import Portable
from ftbatch.storage.local import Local, made_if_used
from ftbatch.storage.locations import Location
from ftbatch.storage.remote import Remote

_Value = TypeVar("_Value")
_FOLDER = ".ftbatch-scratch"
_MARKER = "marker"
_LARGEST_GAP = 100_000  # between two extents that are read in one go


class Extent(NamedTuple):
    """Some bytes of a scratch file."""

    file: str
    offset: int
    size: int


class Kept(NamedTuple, Generic[_Value]):
    """A pickled value. Its digest is checked first, so that nobody who can write to the folder can run code by it."""

    extent: Extent
    digest: bytes


class _Folder(Portable):
    def __init__(self, location: Location) -> None:
        self._location = location

    def create(self, contents: Sequence[bytes], is_durable: bool) -> list[str]:
        names = [secrets.token_hex(12) for _ in contents]
        if isinstance(self._location, Local):
            _create([self._location.path / name for name in names], contents, is_durable)
            return names
        for name, content in zip(names, contents, strict=True):
            file = self._location / name
            assert isinstance(file, Remote)
            file.put(content, "overwrite")
        return names

    def read(self, extents: Sequence[Extent]) -> list[bytes]:
        return [(self._location / file).read_range(offset, size) for file, offset, size in extents]

    def take(self, name: str) -> Location:
        return self._location / name

    def proof(self) -> None:
        """Give no proof, as the folder's name is random."""

    def is_reached(self, proof: object) -> bool:
        return (self._location / _MARKER).exists() and bool(self.create([b""], False))

    def store(self) -> str | None:
        return self._location.store()


class _Memory:
    def __init__(self) -> None:
        self._files: list[bytes] = []

    def create(self, contents: Sequence[bytes], is_durable: bool) -> list[str]:
        self._files += contents
        return [str(number) for number in range(len(self._files) - len(contents), len(self._files))]

    def read(self, extents: Sequence[Extent]) -> list[bytes]:
        return [self._files[int(file)][offset : offset + size] for file, offset, size in extents]

    def take(self, name: str) -> bytes:
        return self._files[int(name)]


class Scratch:
    """Without a folder it is in memory, and serves only jobs that run in this process."""

    def __init__(self, folder: Location | None = None) -> None:
        self._files = _Folder(folder) if folder else _Memory()

    def add(self, contents: Sequence[bytes]) -> list[Extent]:
        """Store some pieces of data in one file."""
        if not contents:
            return []
        (name,) = self._files.create([b"".join(contents)], False)
        offsets = accumulate(map(len, contents), initial=0)
        return [Extent(name, offset, len(content)) for content, offset in zip(contents, offsets, strict=False)]

    def read(self, extents: Sequence[Extent]) -> list[bytes]:
        spans = _spans(extents)
        found: dict[Extent, bytes] = {}
        for (span, members), content in zip(spans.items(), self._files.read(list(spans)) if spans else (), strict=True):
            if len(content) != span.size:
                raise OSError(f"the scratch file {span.file} is shorter than it was written")
            found.update((x, content[x.offset - span.offset : x.offset - span.offset + x.size]) for x in members)
        return [found[each] for each in extents]

    def keep(self, value: _Value) -> Kept[_Value]:
        """Store a value for other jobs, so that it does not pass through the client."""
        content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        return Kept(self.add([content])[0], blake2b(content).digest())

    def fetch(self, kept: Kept[_Value]) -> _Value:
        (content,) = self.read([kept.extent])
        if blake2b(content).digest() != kept.digest:
            raise OSError(f"the scratch file {kept.extent.file} has changed since it was written")
        value: _Value = pickle.loads(content)
        return value

    def fetch_shared(self, kept: Kept[_Value]) -> _Value:
        """Fetch a value that many jobs need and none changes. The worker keeps it for the next."""
        recent = worker_state.current().recent
        value: Any = recent.get(kept)
        if value is None:
            recent.put(kept, value := self.fetch(kept), kept.extent.size)
        return value  # type: ignore[no-any-return]

    def stage(self, files: Sequence[bytes]) -> list[str]:
        """Write finished files safely to disk, and return the names by which the client can `take` them."""
        return self._files.create(files, True)

    def take(self, name: str) -> Location | bytes:
        """Return a staged file for the client to move, or its content if the scratch is in memory."""
        return self._files.take(name)

    def file(self, name: str) -> Location:
        """Return a staged file of a scratch that is in a folder."""
        file = self.take(name)
        assert isinstance(file, Location)
        return file


@contextmanager
def scratch_in(folder: Location) -> Iterator[Scratch]:
    """Make a hidden scratch folder inside an output folder, in place of any that a killed command left."""
    root = folder / _FOLDER
    _remove(root)
    own = root / secrets.token_hex(8)
    with made_if_used(folder):
        try:
            (own / _MARKER).write(b"")
            yield Scratch(own)
        finally:
            _remove(root)


def _spans(extents: Iterable[Extent]) -> dict[Extent, list[Extent]]:
    """Join extents that lie close together. Return each span with those that it covers."""
    runs: list[list[Extent]] = []
    for extent in sorted(set(extents)):
        last = runs[-1][-1] if runs else None
        if not last or last.file != extent.file or extent.offset > last.offset + last.size + _LARGEST_GAP:
            runs.append([])
        runs[-1].append(extent)
    return {Extent(x[0].file, x[0].offset, x[-1].offset + x[-1].size - x[0].offset): x for x in runs}


def _create(files: Sequence[Path], contents: Sequence[bytes], is_durable: bool) -> None:
    """Write new files. Their folder is not made, so a job that outlives its command leaves nothing behind.

    All are written before any is synced, as the first sync then does much of the work for the rest.
    """
    streams = {}
    try:
        with ExitStack() as stack:
            for file, content in zip(files, contents, strict=True):
                streams[file] = stream = stack.enter_context(file.open("xb"))
                stream.write(content)
                stream.flush()
            for file in files if is_durable else ():
                os.fsync(streams[file].fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(file)) from None


def _remove(root: Location) -> None:
    if isinstance(root, Remote):
        with suppress(OSError):
            root.remove_folder()
    elif isinstance(root, Local):
        for _ in range(2):  # a job that is being abandoned may add a file meanwhile
            shutil.rmtree(root.path, ignore_errors=True)
