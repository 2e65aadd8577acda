"""The release number, and what tells two installations of one release apart."""

import sys
from functools import cache

__version__ = "0.1.0"


def identity() -> str:
    """The version and a digest of the Python source. Work is shared only between equal identities."""
    return f"{sys.modules['ftbatch'].__version__}+{_source_digest()}"


@cache
def _source_digest() -> str:
    from hashlib import blake2b  # `ftbatch --help` does without these
    from pathlib import Path

    digest = blake2b(digest_size=6)
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
