"""Work kept between runs: a folder of files, each named by a digest of all that determines its content.

An entry is a checksum, the mark of the run that wrote it, and MessagePack that is decoded into declared types. Entries
appear by a rename, so any number of runs may share a cache. Trouble with it costs time and is never an error.
"""

import os
import random
import re
import secrets
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from gmpy2 import mpq

from ftbatch.execution.portable import Portable, Proxy
from ftbatch.execution.worker_state import warn
from ftbatch.kernel import Diagram
from ftbatch.storage.local import explained
from ftbatch.version import identity

_Value = TypeVar("_Value")
Key = tuple[object, ...]
_CHECKSUM_BYTES, _RUN_BYTES = 16, 8
_BLOCK = 4096  # the room that a small file takes on disk
_BYTES_HELD_BACK = 10**6
_OURS = re.compile(r"[0-9a-f]{40}\.(entry|[0-9a-f]+\.new)")
_MARKER = ".id"
_ABANDONED_AFTER = 3600  # seconds


class Cache:
    """One run's use of a cache. Past `capacity` bytes, the entries that were used longest ago are removed.

    Each job gets its own copy, and must `flush` it.
    """

    def __init__(self, folder: Path, capacity: int) -> None:
        self._label, self._capacity = str(folder), capacity
        self._folder = _Folder(folder.absolute(), capacity)
        self._was_empty = next(folder.glob("??/*.entry"), None) is None
        self._identity, self._run = identity(), secrets.token_bytes(_RUN_BYTES)
        self._fetched: dict[str, bytes | None] = {}
        self._unwritten: dict[str, bytes] = {}
        self._unwritten_bytes = 0

    def prefetch(self, keys: Iterable[Key]) -> None:
        """Say which entries are about to be asked for. If the client relays the cache, they come in one go."""
        if isinstance(self._folder, Proxy) and not self._was_empty:
            names = [name for name in map(self._name, keys) if name not in self._fetched]
            self._fetched.update(zip(names, self._folder.read(names) if names else (), strict=True))

    def get(self, key: Key, kind: type[_Value]) -> _Value | None:
        """Return what another run stored under a key, if it is whole."""
        if self._was_empty:
            return None
        name = self._name(key)
        stored = self._fetched.pop(name) if name in self._fetched else self._folder.read([name])[0]
        if stored is None:
            return None
        checksum, content = stored[:_CHECKSUM_BYTES], memoryview(stored)[_CHECKSUM_BYTES:]
        if content[:_RUN_BYTES] == self._run:
            return None
        with suppress(msgspec.MsgspecError, ValueError, TypeError):
            if checksum == _checksum(name, content):
                return from_bytes(content[_RUN_BYTES:], kind)
        warn(f"the cache {self._label} has damaged entries, which are worked out again")
        return None

    def put(self, key: Key, value: object) -> None:
        name, content = self._name(key), self._run + to_bytes(value)
        if len(content) <= self._capacity // 2:
            self._unwritten[name] = _checksum(name, content) + content
            self._unwritten_bytes += len(content) + _BLOCK
        if self._unwritten_bytes > _BYTES_HELD_BACK:
            self.flush()

    def flush(self) -> None:
        """Write the entries that are held back."""
        entries, size = self._unwritten, self._unwritten_bytes
        self._unwritten, self._unwritten_bytes = {}, 0
        try:
            if entries:
                self._folder.write(entries)
        except OSError as error:
            warn(
                f"the cache {self._label} cannot be written, so work is not kept: {error.strerror or explained(error)}"
            )
        # However many workers write, this trims about once for each tenth of the capacity.
        if random.SystemRandom().random() < size / max(self._capacity // 10, 100 * _BLOCK):
            self.trim()

    def trim(self) -> None:
        self._folder.trim()

    def _name(self, key: Key) -> str:
        return blake2b(msgspec.msgpack.encode((self._identity, key)), digest_size=20).hexdigest()


class _Folder(Portable):
    """The entries as files."""

    def __init__(self, path: Path, capacity: int) -> None:
        self._path, self._capacity = path, capacity
        with suppress(OSError):
            path.mkdir(parents=True, exist_ok=True)
            with (path / _MARKER).open("x") as marker:
                marker.write(secrets.token_hex(8))

    def proof(self) -> object:
        with suppress(OSError):
            return (self._path / _MARKER).read_bytes()
        return None

    def is_reached(self, proof: object) -> bool:
        return bool(proof) and self.proof() == proof and os.access(self._path, os.W_OK)

    def read(self, names: Sequence[str]) -> list[bytes | None]:
        """Read entries, and mark them as used."""
        found: list[bytes | None] = [None] * len(names)
        for index, name in enumerate(names):
            with suppress(OSError), open(self._file(name), "rb", buffering=0) as file:  # noqa: PTH123 (it is faster)
                found[index] = file.read()
                os.utime(file.fileno())
        return found

    def write(self, entries: Mapping[str, bytes]) -> None:
        for name, content in entries.items():
            path = Path(self._file(name))
            staging = path.with_suffix(f".{secrets.token_hex(4)}.new")
            try:
                if not path.parent.is_dir():
                    path.parent.mkdir(parents=True, exist_ok=True)
                staging.write_bytes(content)
                staging.replace(path)
            except OSError:
                with suppress(OSError):
                    staging.unlink()
                raise

    def trim(self) -> None:
        """Remove the entries that were used longest ago, down to the capacity. No other file is touched."""
        entries = []
        for folder in self._path.glob("??"):
            with suppress(OSError), os.scandir(folder) as files:
                for file in (each for each in files if _OURS.fullmatch(each.name)):
                    with suppress(OSError):  # another run may be trimming too
                        status = file.stat()
                        if file.name.endswith(".entry"):
                            entries.append((status.st_mtime_ns, -(-status.st_size // _BLOCK) * _BLOCK, file.path))
                        elif status.st_mtime < time.time() - _ABANDONED_AFTER:
                            Path(file).unlink()
        excess = sum(size for _, size, _ in entries) - self._capacity
        for _, size, path in sorted(entries) if excess > 0 else ():
            with suppress(OSError):
                Path(path).unlink()
            if (excess := excess - size) <= 0:
                break

    def _file(self, name: str) -> str:
        return f"{self._path}/{name[:2]}/{name}.entry"


def to_bytes(value: object) -> bytes:
    """Encode a value as plain data. Unlike a pickle, it cannot run code when it is read."""
    return msgspec.msgpack.encode(value, enc_hook=_encoded)


def from_bytes(content: bytes | memoryview, kind: type[_Value]) -> _Value:
    value: _Value = _decoder(kind).decode(content)  # type: ignore[arg-type]
    return value


def _checksum(name: str, payload: bytes | memoryview) -> bytes:
    """Digest an entry with its name, so that it is worthless under another's."""
    return blake2b(payload, digest_size=_CHECKSUM_BYTES, key=name.encode()).digest()


@cache
def _decoder(kind: Any) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(kind, dec_hook=_decoded)


def _encoded(value: Any) -> object:
    if isinstance(value, Diagram):
        return value.widths, value.high, value.low, value.root
    return str(value) if isinstance(value, mpq) else (value.shape, value.astype("<f8").tobytes())


def _decoded(kind: Any, stored: Any) -> object:
    if kind is Diagram:
        return Diagram(*stored)  # which checks its arrays
    if kind is mpq:
        return mpq(stored)
    import numpy  # slow to import, and only for groups

    return numpy.frombuffer(stored[1], "<f8").reshape(stored[0])
