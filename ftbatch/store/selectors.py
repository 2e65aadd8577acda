"""The files of trained ordering selectors."""

from ftbatch.errors import FtbatchError, UsageError
from ftbatch.store.locations import Place, locate

_LARGEST = 10**7


def model_content(place: Place | None) -> bytes | None:
    """A model's file, checked. Workers are sent its content, since they may not see the file."""
    if place is None:
        return None
    from ftbatch.ordering.selector import read_selector  # numpy is slow to import

    file = locate(place)
    if not file.exists() or file.is_folder():
        raise UsageError(f"the model {file} {'is a folder' if file.exists() else 'does not exist'}")
    if file.size() > _LARGEST:
        raise FtbatchError(f"the model {file} has {file.size():,} bytes, past the limit of {_LARGEST:,}")
    content = file.read()
    try:
        read_selector(content)
    except FtbatchError as error:
        raise FtbatchError(f"the model {file}: {error}") from None
    return content
