"""The release number, and what tells two installations of one release apart."""

import os
import sys
from functools import cache

__version__ = "0.2.0"


def identity() -> str:
    """Return the version and a digest of the installation. Work is shared only between equal identities."""
    return f"{sys.modules['ftbatch'].__version__}+{_installation_digest()}"


@cache
def _installation_digest() -> str:
    """Digest all that can decide a result: the Python source, the ordering selector and the compiled kernel."""
    from hashlib import sha256  # `ftbatch --help` does without these
    from pathlib import Path

    from ftbatch.kernel import _native

    files = []
    for folder, folders, names in os.walk(Path(__file__).parent):
        folders[:] = sorted(set(folders) - {"__pycache__", "native"})
        files += [f"{folder}/{name}" for name in sorted(names) if name.endswith((".py", ".json"))]
    digest = sha256()
    for file in (*files, _native.__file__):
        with open(file, "rb", buffering=0) as stream:  # noqa: PTH123, as pathlib would double the time
            digest.update(stream.readall())
    return digest.hexdigest()[:12]
