"""Writing files that belong together."""

from collections.abc import Iterable
from contextlib import suppress

from ftbatch.store.locations import Location


def write_together(folder: Location, files: Iterable[tuple[str, bytes]], stale: Iterable[str]) -> None:
    """All are written under hidden names first. Only then do the stale files go, and the new ones appear in order."""
    staged = {}
    try:
        for name, content in files:
            staged[name] = folder / f".{name}.new"
            staged[name].write(content, folder / ".writing")
        for name in stale:
            (folder / name).remove()
        for name in list(staged):
            staged[name].move(folder / name)
            del staged[name]
    finally:
        for file in staged.values():
            with suppress(OSError):
                file.remove()
