"""SVG that any viewer shows alike: elements with escaped text, the standard symbols, and a drawing of several pages."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import NamedTuple

from ftbatch.model.tree import Event, Gate
from ftbatch.report.text import terminal_safe
from ftbatch.storage.places import Place, locate

INK, FAINT, LIT, LIT_FILL, TINT = "#1c2430", "#5c6773", "#c62f3b", "#fde3e3", "#f4f6f9"
_GAP = 28

_AND, _OR = "M-17 34V17A17 17 0 0 1 17 17V34Z", "M-17 34Q-19 10 0 0Q19 10 17 34Q0 24-17 34ZM0 29V34"
_BUBBLE = "M-4-4A4 4 0 1 0 4-4A4 4 0 1 0-4-4"
# After IEC 61025. Each is 34 high, and hangs from the origin.
SYMBOLS = {
    "and": _AND,
    "or": _OR,
    "atleast": _OR,
    "xor": _OR + "M-17 34L0 0L17 34",
    "not": "M-15 34L0 0L15 34Z" + _BUBBLE,
    "nand": _AND + _BUBBLE,
    "nor": _OR + _BUBBLE,
    "pand": _AND + "M-17 34L0 0L17 34",
    "por": _OR,
    "box": "M-24 6H24V34H-24ZM0 0V6",  # spares, dependencies and restrictions
    "event": "M0 0A17 17 0 1 0 0 34A17 17 0 1 0 0 0",
    "house": "M0 0L16 12V34H-16V12Z",
    "transfer": "M0 0L20 34H-20Z",
}


def symbol_of(node: Gate | Event) -> tuple[str, str]:
    """Return the name of a node's symbol, and the word that is written in it."""
    if isinstance(node, Event):
        return (
            ("house", "true" if node.law.probability in ("1", "1.0") else "false") if node.is_house else ("event", "")
        )
    return gate_symbol(node.kind, node.k, len(node.inputs))


def gate_symbol(kind: str, k: int | None, inputs: int) -> tuple[str, str]:
    shape = kind.removesuffix("-excl")
    if shape not in SYMBOLS:
        return "box", kind.upper()
    return shape, f"{k}/{inputs}" if k else {"por": "P", "por-excl": "P<", "pand-excl": "<"}.get(kind, "")


def element(tag: str, content: str = "", /, **attributes: object) -> str:
    """Write an element. Its `content` is markup already."""
    written = "".join(f' {key.replace("_", "-")}="{escape(str(value))}"' for key, value in attributes.items())
    return f"<{tag}{written}>{content}</{tag}>"


def text(x: float, y: float, words: str, size: float = 11, anchor: str = "middle", **attributes: object) -> str:
    return element("text", plain(words), x=x, y=y, font_size=size, text_anchor=anchor, **{"fill": INK, **attributes})


def plain(words: str) -> str:
    return escape(terminal_safe(words))


def line(path: str, is_lit: bool = False, fill: str = "none", **attributes: object) -> str:
    return element(
        "path", d=path, fill=fill, stroke=LIT if is_lit else INK, stroke_width=2.2 if is_lit else 1.1, **attributes
    )


def wrapped(words: str, width: int, lines: int) -> list[str]:
    """Break words into a few lines, and cut what is left. A wide character counts twice."""
    words = terminal_safe(words[:400])
    found = textwrap.wrap(words, width // 2 if any(ord(each) > 0x2E80 for each in words) else width)
    return found if len(found) <= lines else [*found[: lines - 1], found[lines - 1][: width - 1] + "\u2026"]


def figure(value: float | None) -> str:
    return (
        "" if value is None else f"{value:.3g}" if value >= 0.01 or not value else f"{value:.2e}".replace("e-0", "e-")
    )


class Sheet(NamedTuple):
    """One page of a drawing."""

    width: float
    height: float
    content: str


@dataclass(frozen=True, repr=False)
class Drawing:
    """A drawing of one or more pages. `svg` has them all, one below another, and `pages` each by itself."""

    title: str
    sheets: Sequence[Sheet]

    @property
    def svg(self) -> str:
        return self._document(self.sheets)

    @property
    def pages(self) -> list[str]:
        return [self._document([each]) for each in self.sheets]

    def save(self, path: Place) -> None:
        locate(path).write(self.svg.encode())

    def __repr__(self) -> str:
        return f"<Drawing of {self.title!r}: {len(self.sheets)} pages>"

    def _repr_svg_(self) -> str:
        return self._document(self.sheets[:10])

    def _document(self, sheets: Sequence[Sheet]) -> str:
        width, height, groups = max(each.width for each in sheets), 0.0, []
        for each in sheets:
            groups.append(element("g", each.content, transform=f"translate(0 {height:g})"))
            height += each.height + _GAP
        size = {"width": f"{width:g}", "height": f"{height - _GAP:g}"}
        content = element("title", plain(self.title)) + element("rect", fill="#fff", **size) + "\n".join(groups)
        box, font = f"0 0 {size['width']} {size['height']}", "Helvetica, Arial, sans-serif"
        return element(
            "svg", content, xmlns="http://www.w3.org/2000/svg", viewBox=box, font_family=font, role="img", **size
        )
