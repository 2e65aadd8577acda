"""Reads a library's table from CSV."""

import codecs
import csv
import io

from ftbatch.errors import ModelError
from ftbatch.formats.table import Cell, Columns, Row, Table

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_csv(content: bytes, label: str, columns: Columns) -> Table:
    text = _decoded(content, label)
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # one gate may have very many inputs
    header_line = text.lstrip().partition("\n")[0]
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=max(",;\t", key=header_line.count),
        skipinitialspace=True,
        strict=True,
    )
    table = Table()
    index: dict[str, int] | None = None
    width, line = 0, 1
    try:
        for record in reader:
            place, line = f"{label}, line {line}", reader.line_num + 1
            values = [value.strip() for value in record]
            while values and not values[-1]:
                values.pop()
            if not values:
                continue
            if index is None:
                index, width = columns.match(values, place, table.notices), len(values)
                continue
            cells: dict[str, Cell] = {name: values[at] for name, at in index.items() if at < len(values)}
            problem = f"the row has {len(values)} cells and the header {width}" if len(values) > width else None
            table.rows.append(Row(place, cells, problem))
    except csv.Error as error:
        raise ModelError(f"{label}, line {line}: not valid CSV: {error}") from None
    if index is None:
        raise ModelError(f"{label}: the file is empty")
    return table


def _decoded(content: bytes, label: str) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        name = encoding.removesuffix("-sig").upper()
        raise ModelError(f"{label}, line {line}: the text is not {name}; save the file as UTF-8") from None
    if "\0" in text:
        raise ModelError(f"{label}: the file holds null bytes, so it is not UTF-8 text; save it as UTF-8")
    return text
