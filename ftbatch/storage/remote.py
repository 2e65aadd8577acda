"""Files and folders behind an fsspec URL."""

import io
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from ftbatch.errors import UsageError
from ftbatch.storage.local import Local
from ftbatch.storage.locations import Location

_VERSION_KEYS = ("size", "ETag", "etag", "generation", "mtime", "LastModified", "last_modified", "created", "ino")
_PASSWORD = re.compile(r"(?<=://)([^/:@]*):[^/@]*@")


class Remote(Location):
    def __init__(self, system: Any, path: str, url: str) -> None:
        self.system, self.path, self._url = system, path, url
        self.name = path.rpartition("/")[2]

    def __str__(self) -> str:
        return _without_password(self._url)

    def __truediv__(self, name: str) -> "Remote":
        return Remote(self.system, f"{self.path}/{name}", f"{self._url}/{name}")

    def canonical(self) -> Location:
        """Undo the ways in which a URL may spell its protocol, pass through a cache, or name a local file."""
        system, path = self.system, self.path
        while {"simplecache", "filecache", "blockcache", "dir"} & set(_protocols(system)):
            path, system = system._join(path) if "dir" in _protocols(system) else path, system.fs
        if "file" in _protocols(system):
            return Local(Path(path)).canonical()
        path = posixpath.normpath(path) if path else path
        host = getattr(system, "host", "")  # for S3 and its like, the path begins with the bucket
        return Remote(system, path, f"{_protocols(system)[0]}://{host}{path}")

    def parent(self) -> "Remote":
        return Remote(self.system, self.path.rpartition("/")[0], self._url.rpartition("/")[0])

    def exists(self) -> bool:
        return self._info() is not None

    def is_folder(self) -> bool:
        return (self._info() or {}).get("type") == "directory"

    def size(self) -> int:
        return int((self._info() or {}).get("size") or 0)

    def names(self) -> list[str]:
        with self._errors(), suppress(FileNotFoundError, NotADirectoryError):
            paths = {path.rstrip("/") for path in self.system.ls(self.path, detail=False)} - {self.path}
            return sorted(name for path in paths if not (name := path.rpartition("/")[2]).startswith("."))
        return []

    def open(self) -> IO[bytes]:
        """Fetch the whole file at once, so that a failure of the network is met here and nowhere later."""
        with self._errors():
            return io.BytesIO(self.system.cat_file(self.path))

    def read_range(self, offset: int, size: int) -> bytes:
        with self._errors():
            return bytes(self.system.cat_file(self.path, start=offset, end=offset + size))

    def stamp(self) -> object:
        with self._errors():
            info = self.system.info(self.path)
        return [str(info[key]) for key in _VERSION_KEYS if key in info]

    def store(self) -> str:
        return "/".join(str(self).split("/")[:3])

    def write(self, content: bytes, staging: Location | None = None) -> None:
        staging = staging or self.hidden_sibling()
        assert isinstance(staging, Remote)
        staging.put(content, "overwrite")
        staging.move(self)

    def put(self, content: bytes, mode: str) -> None:
        """Write in place. With the mode `create`, raise FileExistsError if the file is there."""
        with self._errors():
            self._make_parent()
            self.system.pipe_file(self.path, content, mode=mode)

    def move(self, target: Location) -> None:
        assert isinstance(target, Remote)
        with target._errors():
            target._make_parent()
            self.system.cp_file(self.path, target.path) if self._is_object_store() else self.system.mv(
                self.path, target.path
            )
        self.remove()

    def remove(self) -> None:
        with self._errors(), suppress(FileNotFoundError):
            self.system.rm_file(self.path)

    def remove_folder(self) -> None:
        """Delete a folder with all that it holds."""
        with self._errors(), suppress(FileNotFoundError):
            for path in self.system.find(self.path):
                self.system.rm_file(path)
            if not self._is_object_store():
                self.system.rm(self.path, recursive=True)

    def _is_object_store(self) -> bool:
        """Say whether a copy appears whole there. `mv` would then read patterns, and `makedirs` make a bucket."""
        return bool(self.system.async_impl)

    def _make_parent(self) -> None:
        if not self._is_object_store():
            self.system.makedirs(self.parent().path, exist_ok=True)

    def _info(self) -> dict[str, Any] | None:
        with self._errors(), suppress(FileNotFoundError):
            return dict(self.system.info(self.path))
        return None

    @contextmanager
    def _errors(self) -> Iterator[None]:
        """Turn the exceptions of each file system's own library into OSError."""
        try:
            yield
        except Exception as error:
            kind = type(error) if type(error) in (FileNotFoundError, FileExistsError) else OSError
            raise kind(None, f"{type(error).__name__}: {error}", str(self)) from None


def remote_at(url: str) -> Remote:
    import fsspec  # slow to import, and most runs do without it

    try:
        # A listing that is remembered would hide what another process has written since.
        system, path = fsspec.url_to_fs(url, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        raise UsageError(f"{_without_password(url)}: {error}") from None
    return Remote(system, path.rstrip("/"), url.rstrip("/"))


def _protocols(system: Any) -> tuple[str, ...]:
    protocol = type(system).protocol
    return (protocol,) if isinstance(protocol, str) else tuple(protocol)


def _without_password(url: str) -> str:
    return _PASSWORD.sub(r"\1:***@", url)
