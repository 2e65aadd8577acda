"""From a path or URL, as the user gave it, to its location."""

import os
import re
from pathlib import Path

from ftbatch.storage.local import Local
from ftbatch.storage.locations import Location
from ftbatch.storage.remote import remote_at

_URL = re.compile(r"[a-zA-Z][a-zA-Z0-9+]+(://|::)")

Place = str | os.PathLike[str] | Location


def is_url(place: str) -> bool:
    return bool(_URL.match(place))


def locate(place: Place) -> Location:
    if isinstance(place, Location):
        return place
    text = os.fspath(place)
    if text.startswith("file://") or not is_url(text):
        return Local(Path(text.removeprefix("file://")))
    return remote_at(text)
