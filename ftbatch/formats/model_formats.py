"""The formats of model files. A reader is imported only when a file may need it."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from ftbatch.formats.declarations import ModelFile, Source

OPENING_BYTES = 1 << 16  # enough to recognise a format


class ModelFormat(NamedTuple):
    suffixes: tuple[str, ...]  # that always mean it
    shared_suffixes: tuple[str, ...]  # that other files have too, so the content decides
    module: str  # of this package, with the two functions that follow
    recogniser: str
    reader: str

    def recognises(self, start: bytes) -> bool:
        return bool(getattr(import_module(self.module, __package__), self.recogniser)(start))

    def read(self, content: bytes, source: Source) -> ModelFile:
        model: ModelFile = getattr(import_module(self.module, __package__), self.reader)(content, source)
        return model


FORMATS = {
    "Open-PSA": ModelFormat((".xml", ".opsa"), (), ".open_psa.reader", "is_xml", "read_open_psa"),
    "Galileo": ModelFormat((".dft",), (".txt",), ".galileo", "is_galileo", "read_galileo"),
    "SAPHSOLVE": ModelFormat((".jsinp",), (".json",), ".saphsolve", "is_saphsolve", "read_saphsolve"),
    "FTAP": ModelFormat((".ftp",), (), ".ftap", "is_ftap", "read_ftap"),
    "gate table": ModelFormat((), (".txt", ".dat", ".tsv", ".csv"), ".gate_table", "is_gate_table", "read_gate_table"),
}


def format_of(suffix: str, opening: Callable[[], bytes], is_named: bool) -> str | None:
    """Name a file's format, if it has one.

    A file that was named, and not just found in a folder, may have any suffix.
    """
    for name, each in FORMATS.items():
        if suffix in each.suffixes:
            return name
    candidates = [name for name, each in FORMATS.items() if is_named or suffix in each.shared_suffixes]
    start = opening() if candidates else b""
    return next((name for name in candidates if FORMATS[name].recognises(start)), None)
