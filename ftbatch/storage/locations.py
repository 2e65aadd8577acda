"""A file or folder, wherever it is. Every failure to use one is an OSError."""

import io
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any

from ftbatch.execution.portable import Ask, Portable


class Location(Portable, ABC):
    name: str

    @abstractmethod
    def __truediv__(self, name: str) -> "Location": ...

    @abstractmethod
    def canonical(self) -> "Location":
        """Return the spelling that is the same for all that name this place."""

    @abstractmethod
    def parent(self) -> "Location": ...

    @abstractmethod
    def exists(self) -> bool: ...

    @abstractmethod
    def is_folder(self) -> bool: ...

    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def names(self) -> list[str]:
        """List a folder in order, bar names hidden by a leading dot. The list is empty if there is no such folder."""

    @abstractmethod
    def open(self) -> IO[bytes]: ...

    @abstractmethod
    def read_range(self, offset: int, size: int) -> bytes: ...

    @abstractmethod
    def stamp(self) -> object:
        """Return something that changes whenever the file does, and that a copy of it does not have."""

    @abstractmethod
    def write(self, content: bytes, staging: "Location | None" = None) -> None:
        """Write under a hidden name and then rename, so that nobody meets half a file.

        `staging` is that name. By default it is a new one beside the file.
        """

    @abstractmethod
    def move(self, target: "Location") -> None: ...

    @abstractmethod
    def remove(self) -> None:
        """Delete a file, if it is there."""

    def hidden_sibling(self) -> "Location":
        return self.parent() / f".{self.name[:100]}.{os.urandom(4).hex()}.new"

    def read(self) -> bytes:
        with self.open() as file:
            return file.read()

    def open_in_parts(self) -> IO[bytes]:
        """Open a file of which only some parts will be read."""
        return io.BufferedReader(_Ranges(self))

    def is_file(self) -> bool:
        """Say whether it is a regular file. Reading a pipe or a device could block for ever."""
        return self.exists()

    @property
    def is_local(self) -> bool:
        return False

    def proof(self) -> object:
        with suppress(OSError):
            return self.stamp()
        return None

    def is_reached(self, proof: object) -> bool:
        return self.stamp() == proof

    def stand_in(self) -> Callable[[Ask], object]:
        return partial(Relayed, str(self), self.name, self.is_local)

    def files(self) -> dict[PurePosixPath, "Location"]:
        """Find every visible file below a folder, by its path from there. Linked folders are followed, once each."""
        found = {}
        seen = set()
        waiting = [(PurePosixPath(), self)]
        while waiting:
            below, place = waiting.pop()
            if not place.is_folder():
                found[below] = place
            elif (canonical := str(place.canonical())) not in seen:
                seen.add(canonical)
                waiting += [(below / name, place / name) for name in reversed(place.names())]
        found.pop(PurePosixPath(), None)
        return found


class Relayed(Location):
    """A file that a worker cannot reach, and reads through the client."""

    def __init__(self, label: str, name: str, is_local: bool, ask: Ask) -> None:
        self._label, self.name, self._is_local, self._ask = label, name, is_local, ask

    def __str__(self) -> str:
        return self._label

    @property
    def is_local(self) -> bool:
        return self._is_local

    def open(self) -> IO[bytes]:
        return io.BytesIO(self._ask("read"))

    def __truediv__(self, name: str) -> Any:
        return self._ask("__truediv__", name)

    def canonical(self) -> Any:
        return self._ask("canonical")

    def parent(self) -> Any:
        return self._ask("parent")

    def exists(self) -> bool:
        return bool(self._ask("exists"))

    def is_file(self) -> bool:
        return bool(self._ask("is_file"))

    def is_folder(self) -> bool:
        return bool(self._ask("is_folder"))

    def size(self) -> int:
        return int(self._ask("size"))

    def names(self) -> list[str]:
        return list(self._ask("names"))

    def read_range(self, offset: int, size: int) -> bytes:
        return bytes(self._ask("read_range", offset, size))

    def stamp(self) -> object:
        return self._ask("stamp")

    def write(self, content: bytes, staging: Location | None = None) -> None:
        raise PermissionError(f"{self}: a worker writes only to the scratch folder and the cache")

    def move(self, target: Location) -> None:
        self.write(b"")

    def remove(self) -> None:
        self.write(b"")


class _Ranges(io.RawIOBase):
    """A file that is fetched as it is read."""

    def __init__(self, location: Location) -> None:
        self._location, self._size, self._offset = location, location.size(), 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._offset = offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._offset, os.SEEK_END: self._size}[whence]
        return self._offset

    def readinto(self, buffer: Any) -> int:
        size = min(len(buffer), self._size - self._offset)
        content = self._location.read_range(self._offset, size) if size > 0 else b""
        buffer[: len(content)] = content
        self._offset += len(content)
        return len(content)
