"""Measuring and fitting text, so that a figure can be sized before it is drawn. Lengths are in inches."""

import re
from collections.abc import Iterable
from functools import lru_cache

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from simstudy.plots.style import FONT_SIZE

SMALL = FONT_SIZE - 1
LINE = 1.25 * FONT_SIZE / 72
LABEL_WIDTH = 3.0  # longer names of procedures and variables go on to further lines


@lru_cache(maxsize=4096)
def _letter_width(letter: str) -> float:
    font = FontProperties(family="DejaVu Sans", size=72)
    one, two = (text_to_path.get_text_width_height_descent(letter * n, font, False)[0] for n in (1, 2))
    return (two - one) / 72


def width_of(text: str, size: float = SMALL) -> float:
    """The width of the longest line."""
    return max(sum(map(_letter_width, line)) for line in text.split("\n")) * size / 72


def widest(texts: Iterable[str], size: float = SMALL) -> float:
    return max((width_of(text, size) for text in texts), default=0.0)


def most_lines(texts: Iterable[str]) -> int:
    return max((text.count("\n") + 1 for text in texts if text), default=0)


def wrap(
    text: object,
    width: float = LABEL_WIDTH,
    size: float = SMALL,
    *,
    most: int = 4,
    breaks: tuple[str, ...] = ("[,:] ?| (?=\\()", " "),
) -> str:
    """The text in lines no wider than `width`, broken after the first of the patterns `breaks` that will do.

    Past `most` lines the middle is left out: labels tend to differ at their ends.
    """
    printable = "".join(letter if letter.isprintable() else " " for letter in str(text))
    lines = [""]
    for piece in _pieces(printable, width, size, breaks):
        if lines[-1] and width_of((lines[-1] + piece).rstrip(), size) > width:
            lines.append("")
        lines[-1] += piece
    if len(lines) > most:
        lines = [*lines[: most - 2], lines[most - 2][:-2] + "…", lines[-1]]
    return "\n".join(line.strip() for line in lines)


def _pieces(text: str, width: float, size: float, breaks: tuple[str, ...]) -> list[str]:
    """The text in pieces that each fit a line, cut at the best kind of break that achieves it."""
    if width_of(text.rstrip(), size) <= width:
        return [text]
    if not breaks:
        return list(text)
    parts = re.findall(f".*?(?:{breaks[0]}|$)", text)
    return [piece for part in parts for piece in _pieces(part, width, size, breaks[1:])]
