"""The files that options name, such as scenarios. They are read once, and workers are sent what was made of them."""

from collections.abc import Iterable, Mapping
from typing import Any

from ftbatch.errors import FtbatchError, UsageError
from ftbatch.options import Option
from ftbatch.storage.locations import Location
from ftbatch.storage.places import locate


def option_files(options: Iterable[Option], keywords: Mapping[str, Any]) -> list[Location]:
    return [locate(keywords[x.keyword]) for x in options if x.read and keywords.get(x.keyword) is not None]


def with_files_read(options: Iterable[Option], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords, with the name of each file replaced by what its option makes of the content."""
    values = dict(keywords)
    for option in options:
        if option.read and values.get(option.keyword) is not None:
            file = locate(values[option.keyword])
            named = f"the {option.keyword} file {file}"
            if not file.exists() or file.is_folder():
                raise UsageError(f"{named} {'is a folder' if file.exists() else 'does not exist'}")
            if file.size() > option.most_bytes:
                raise FtbatchError(f"{named} has {file.size():,} bytes, past the limit of {option.most_bytes:,}")
            values[option.keyword] = option.read(file.read(), str(file))
    return values
