"""Files and folders on this machine."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ftbatch.storage.locations import Location


@contextmanager
def made_if_used(folder: Location) -> Iterator[None]:
    """Make a folder. On leaving, remove it and any others that were made for it, if they are empty."""
    made = []
    if isinstance(folder, Local):
        made = [path for path in (folder.path, *folder.path.parents) if not path.exists()]
        folder.path.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        with suppress(OSError):
            for path in made:
                path.rmdir()


def printable(name: str | os.PathLike[str]) -> str:
    """Return a path as text that can be stored, whatever bytes it holds."""
    return os.fsencode(name).decode(errors="backslashreplace")


def explained(error: OSError) -> str:
    return f"{printable(error.filename)}: {error.strerror}" if error.filename and error.strerror else str(error)


class Local(Location):
    def __init__(self, path: Path, shown: Path | None = None) -> None:
        """`shown` is how messages spell it. A worker has another working folder, and so gets an absolute `path`."""
        self.path, self._shown = path, shown or path
        self.name = printable(self._shown.name)

    def __str__(self) -> str:
        return printable(self._shown)

    def __reduce__(self) -> tuple[type, tuple[Path, Path]]:
        return Local, (self.path.absolute(), self._shown)

    def __truediv__(self, name: str) -> "Local":
        return Local(self.path / name, self._shown / name)

    def canonical(self) -> "Local":
        return Local(Path(os.path.realpath(self.path)))

    def parent(self) -> "Local":
        return Local(self.path.parent, self._shown.parent) if self.name not in ("", "..") else self / ".."

    def exists(self) -> bool:
        return self.path.exists()

    def is_folder(self) -> bool:
        return self.path.is_dir()

    def size(self) -> int:
        return self.path.stat().st_size

    def names(self) -> list[str]:
        entries = self.path.iterdir() if self.is_folder() else ()
        return sorted(entry.name for entry in entries if not entry.name.startswith("."))

    def open(self) -> IO[bytes]:
        try:
            return self.path.open("rb")
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self)) from None

    def open_in_parts(self) -> IO[bytes]:
        return self.open()

    def read_range(self, offset: int, size: int) -> bytes:
        with self.open() as file:
            file.seek(offset)
            return file.read(size)

    def stamp(self) -> object:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino

    def is_file(self) -> bool:
        return self.path.is_file()

    @property
    def is_local(self) -> bool:
        return True

    def is_reached(self, proof: object) -> bool:
        return self.stamp() == proof and os.access(self.path, os.R_OK)

    def write(self, content: bytes, staging: Location | None = None) -> None:
        staging = staging or self.hidden_sibling()
        assert isinstance(staging, Local)
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            staging.remove()  # if it is a link, what it points to must stay as it is
            with staging.path.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            staging.move(self)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self)) from None
        finally:
            with suppress(OSError):
                staging.remove()

    def move(self, target: Location) -> None:
        assert isinstance(target, Local)
        self.path.replace(target.path)

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
