"""A model file as a reader sees it: its bytes, and the files beside it."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePosixPath

from ftbatch import limits
from ftbatch.errors import ModelError
from ftbatch.formats.declarations import ModelFile
from ftbatch.formats.model_formats import FORMATS
from ftbatch.storage.local import explained
from ftbatch.storage.locations import Location
from ftbatch.storage.places import is_url


@dataclass(frozen=True)
class FileSource:
    location: Location

    @property
    def label(self) -> str:
        return str(self.location)

    @property
    def identity(self) -> str:
        return str(self.location.canonical())

    def read(self) -> bytes:
        try:
            check_size(self.location, limits.MODEL_FILE_BYTES)
            return self.location.read()
        except OSError as error:
            raise ModelError(explained(error)) from None

    def beside(self, path: str) -> "FileSource":
        """Find an included file. It is never on the network, unless in the store that the model itself came from."""
        relative = PurePosixPath(path.replace("\\", "/"))
        is_local = self.location.is_local
        if is_url(path) or str(relative).startswith("//") or (relative.is_absolute() and not is_local):
            raise ModelError(f"{path!r} is not a local file, and only those are included")
        found = self.location.parent()
        for part in relative.parts:
            found = found.parent() if part == ".." and not is_local else found / part
        try:
            if not found.is_file():
                raise ModelError(f"the included file {found} does not exist, or is not a regular file")
        except OSError as error:
            raise ModelError(explained(error)) from None
        return FileSource(found)


@dataclass(frozen=True)
class ModelSource(FileSource):
    """A model file that the user named, or that is in a folder that they named."""

    prefix: str  # the start of its trees' ids
    format: str | None

    def parse(self, content: bytes | None = None) -> ModelFile:
        """Parse the file, or its content if that has been read already."""
        content = self.read() if content is None else content
        if self.format is None:
            raise ModelError(f"{self.label}: it is in none of the formats that are read: {', '.join(FORMATS)}")
        return FORMATS[self.format].read(content, self)


def size_or_zero(file: Location) -> int:
    """Return a file's size, for sharing out work. Any error is left to whoever reads it."""
    with suppress(OSError):
        return file.size()
    return 0


def check_size(file: Location, limit: int) -> None:
    if (size := file.size()) > limit:
        raise ModelError(f"{file}: it has {size:,} bytes, past the limit of {limit:,}")
