"""Writing files so that a reader never meets half of one."""

import os
from pathlib import Path


def write_whole(path: Path, content: bytes, staging: Path) -> None:
    """Write under the name `staging`, which no reader looks at, and rename into place."""
    try:
        with staging.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        staging.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        staging.unlink(missing_ok=True)


def visible_files(folder: Path) -> list[Path]:
    """Every file below a folder, bar those hidden by a leading dot. Linked folders are followed, once each."""
    found = []
    seen = set()
    waiting = [folder]
    while waiting:
        current = waiting.pop()
        if current.resolve() not in seen:
            seen.add(current.resolve())
            entries = sorted(entry for entry in current.iterdir() if not entry.name.startswith("."))
            waiting += [entry for entry in reversed(entries) if entry.is_dir()]
            found += [entry for entry in entries if not entry.is_dir()]
    return sorted(found)


def printable(name: object) -> str:
    """A path as text that can be stored, whatever bytes it holds."""
    return os.fsencode(str(name)).decode(errors="backslashreplace")
