"""Reads a library's table from CSV."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import IO

from ftbatch.errors import ModelError
from ftbatch.formats.table import AnyHeader, Cell, Header, Row

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = re.compile("[\0\udc80-\udcff]")
_LONGEST_LINE = 10**8  # one gate may have very many inputs


def read_csv(file: IO[bytes], label: str, header: Header | AnyHeader) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_LINE))
    lines = _lines(file, label)
    opening = []
    for text in lines:
        opening.append(text)
        if text.strip():
            break
    delimiter = max(",;\t", key="".join(opening[-1:]).count)
    reader = csv.reader(chain(opening, lines), delimiter=delimiter, skipinitialspace=True, strict=True)
    index: dict[str, int] | None = None
    width, line = 0, 1
    try:
        for record in reader:
            place, line = f"{label}, line {line}", reader.line_num + 1
            values = [value.strip() for value in record]
            while values and not values[-1]:
                values.pop()
            if values and index is None:
                index, width = header.match(values, place), len(values)
            elif values and index:
                cells: dict[str, Cell] = {name: values[at] for name, at in index.items() if at < len(values)}
                problem = f"the row has {len(values)} cells and the header {width}" if len(values) > width else None
                yield Row(place, cells, problem)
    except csv.Error as error:
        raise ModelError(f"{label}, line {line}: not valid CSV: {error}") from None
    if index is None:
        raise ModelError(f"{label}: the file is empty")


def _lines(file: IO[bytes], label: str) -> Iterator[str]:
    start = file.read(4)
    file.seek(0)
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8-sig")
    cause = f"the text is not {encoding.removesuffix('-sig').upper()}; save the file as UTF-8"
    with io.TextIOWrapper(file, encoding, "surrogateescape", newline="") as text:
        try:
            for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), ""), 1):
                if _NOT_TEXT.search(line):
                    raise ModelError(f"{label}, line {number}: {cause}")
                if len(line) == _LONGEST_LINE:
                    raise ModelError(f"{label}, line {number}: it is past the limit of {_LONGEST_LINE:,} characters")
                yield line
        except UnicodeError:
            raise ModelError(f"{label}: {cause}") from None
