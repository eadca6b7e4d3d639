"""What the text of a cell spells: a number, a missing value, yes or no."""

import re
from collections.abc import Iterable

_MISSING = re.compile(
    r"|na|n/a|n\.a\.?|-?nan|nat|null|<na>|\\n|\.[a-z]?|#(n/a|nv|div/0!|value!|num!|ref!|name\?|null!)", re.I
)
# Among words these may be levels: None, mild, severe; + and -.
_MISSING_AMONG_NUMBERS = {"None", "missing", "Missing", "?", "-", "--", "\N{EN DASH}", "\N{EM DASH}"}
# These stay words, as they may be meant as a level, but a hint can offer them as missing codes.
_SAYS_MISSING = re.compile(
    r"\W*(not[ _](available|applicable|reported|evaluated|known|recorded|done|assessed|collected)"
    r"|unk(nown)?|missing|no data|n\.?[dk]|blank\(s\)|discrepancy|pending|unbekannt|k\.? ?a"
    r"|desconocid[oa]|inconnue?)\W*|'?[-?]+",
    re.I,
)
_TYPOGRAPHY = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{FULLWIDTH HYPHEN-MINUS}": "-",
        "\N{FULLWIDTH FULL STOP}": ".",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{THIN SPACE}": " ",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    }
)
_YES = {"true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "sí", "si", "sim"}
_NO = {"false", "f", "no", "n", "falsch", "nein", "nee", "faux", "non", "falso", "não"}
OTHER_MARK = {".": ",", ",": "."}
_GRAMMAR = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?P<group>[{other} '])\d{{3}}(?:(?P=group)\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:e[+-]?\d+)?|[+-]?inf(?:inity)?",
        re.I,
    )
    for mark, other in OTHER_MARK.items()
}


def number(cell: str, decimal: str) -> float | None:
    """The float nearest to what the cell spells with this decimal mark, or None if it is no number."""
    cell = cell.strip().translate(_TYPOGRAPHY)
    if not (match := _GRAMMAR[decimal].fullmatch(cell)):
        return None
    if match["group"]:
        cell = cell.replace(match["group"], "")
    return float(cell.replace(",", "."))


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return any(number(cell, mark) is not None for mark in OTHER_MARK)


def is_missing(cell: str, among_numbers: bool = False) -> bool:
    cell = cell.strip()
    return bool(_MISSING.fullmatch(cell)) or (among_numbers and cell in _MISSING_AMONG_NUMBERS)


def says_missing(cell: str) -> bool:
    """Whether the cell is a word such as `unknown`, which may mean missing but is not read so."""
    return bool(_SAYS_MISSING.fullmatch(cell.strip()))


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell, among_numbers=True)


def yes_no_values(levels: list[str]) -> list[bool] | None:
    """Whether each level says yes. None unless all of them say yes or no, and both occur."""
    words = [level.casefold() for level in levels]
    if set(words) <= _YES | _NO and _YES.intersection(words) and _NO.intersection(words):
        return [word in _YES for word in words]
    return None


def as_text(cell: object, decimal: str | None) -> str:
    """A typed value as text. A float gets the decimal mark that the text cells beside it are read with."""
    return str(cell).replace(".", decimal or ".") if isinstance(cell, float) else str(cell)


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only: 1,5 or 0.125, but not 1,250."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in OTHER_MARK if number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def counts_up(cells: Iterable[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..., as default names of rows and columns are."""
    names = [cell.strip() for cell in cells]
    return len(names) > 1 and any(names == [str(start + i) for i in range(len(names))] for start in (0, 1))
