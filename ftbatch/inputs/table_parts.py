"""The parts of a table that is a folder. Their content tells what they are, whatever their names."""

import re
from contextlib import suppress
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

from ftbatch.errors import ModelError
from ftbatch.formats.model_formats import OPENING_BYTES
from ftbatch.formats.text import rough_text
from ftbatch.storage.local import Local
from ftbatch.storage.locations import Location

if TYPE_CHECKING:
    from ftbatch.formats.tables.table import Header

TEXT = (".csv", ".tsv")
WORKBOOKS = (".xlsx", ".xlsm")
TABLES = (".parquet", *TEXT, *WORKBOOKS)
_PARQUET_MARK = b"PAR1"
_NO_DATA = re.compile(
    r"(readme|licen[cs]e|notes?|manifest|schema|metadata|~\$).*|thumbs\.db|desktop\.ini"
    r"|.*\.(crc|md5|sha\d*|md|rst|log|pdf|docx?|png|jpe?g|svg|py|ipynb|sh|sql)",
    re.IGNORECASE,
)
_LEFT_OVER = re.compile(r"_.*|.*(\.(bak|old|orig|te?mp|partial|inprogress)|~|\._copying_)", re.IGNORECASE)

Files = dict[PurePosixPath, Location]


def parts_in(folder: Location, suffix: str) -> Files:
    """Return every file that may be a part, or none if no file has the suffix or is Parquet."""
    files = {below: file for below, file in folder.files().items() if not _is_writers_own(below)}
    visible = {below: file for below, file in files.items() if not below.name.startswith("_")}
    if any(below.suffix.lower() == suffix for below in visible):
        return files
    return files if any(opening(file, 4) == _PARQUET_MARK for file in visible.values()) else {}


def _is_writers_own(below: PurePosixPath) -> bool:
    """Spark keeps its own records, and parts that it has yet to finish, under names with a leading underscore."""
    if any(part.startswith("_") and "=" not in part for part in below.parent.parts):
        return True
    return below.name.startswith("_") and below.suffix.lower() not in TABLES


def part_format(below: PurePosixPath, file: Location, header: "Header") -> str | None:
    """Return the suffix that fits a part's content, or None for a file that holds no data.

    Raises ModelError for a file that may hold rows and cannot be read.
    """
    suffix = below.suffix.lower()
    if _LEFT_OVER.fullmatch(below.name):
        raise ModelError(f"{file} may be a part of the table, or be left over from one; rename it, or remove it")
    if suffix == ".parquet":
        return suffix
    start = opening(file)
    if start.startswith(_PARQUET_MARK):
        return ".parquet"
    if suffix in TABLES and not below.name.startswith("~$"):
        return suffix
    if _NO_DATA.fullmatch(below.name) or _is_empty(file):
        return None
    first_line = rough_text(start).partition("\n")[0]
    if not first_line.startswith(("{", "[")) and header.is_header(re.split(r"[,;\t|]", first_line.replace('"', ""))):
        return ".csv"
    raise ModelError(f"{file} may hold rows of the table, but is not Parquet, CSV or .xlsx; convert it, or move it")


def _is_empty(file: Location) -> bool:
    with suppress(OSError):
        return file.size() == 0
    return False


def opening(file: Location, size: int = OPENING_BYTES) -> bytes:
    """Read a file's start. It is empty if that fails, and for a pipe or device, which could block for ever."""
    if isinstance(file, Local) and not file.path.is_file():
        return b""
    with suppress(OSError), file.open() as stream:
        return stream.read(size)
    return b""
