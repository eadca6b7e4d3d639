"""Lengths of time that are written with their units: `39 days 12:00:00`, `14.9 months`, `P39D`."""

import re
from dataclasses import replace

import numpy as np

from simstudy.reading.phrases import quoted
from simstudy.reading.tables.cells import is_missing, says_missing
from simstudy.reading.tables.table import Column, DataTable, tidy

# Each unit has its length in days and its spellings. A bare m is left out: it may be minutes or months.
UNITS = {
    "years": (365.25, re.compile(r"y|yrs?|years?|jahren?|jahr|ans?|a[ñn]os?|ann[io]|jaar")),
    "months": (365.25 / 12, re.compile(r"mos?|mths?|months?|monate?n?|mois|mes(es|[ei])?|maand(en)?")),
    "weeks": (7.0, re.compile(r"w|wks?|weeks?|wochen?|semaines?|semanas?|settiman[ae]|weken")),
    "days": (1.0, re.compile(r"d|days?|tage?n?|jours?|d[ií]as?|giorn[oi]|dag(en)?")),
    "hours": (1 / 24, re.compile(r"h|hrs?|hours?|stunden?|heures?|horas?")),
    "minutes": (1 / 1440, re.compile(r"mins?|minutes?|minuten|minutos?")),
    "seconds": (1 / 86400, re.compile(r"s|secs?|seconds?")),
}
_PART = re.compile(r"(-?\d[\d.,]*(?:e[+-]?\d+)?) ?([^\W\d_]+)[., ]*")
_CLOCK = re.compile(r"\+?(\d+):(\d\d):(\d\d(?:\.\d+)?)$")
_ISO = re.compile(r"p(\d[^t]*)?(?:t(\d.*))?")

Parts = list[tuple[str, str]]  # amounts as they are written, each with its unit's name


def unit_named(word: str) -> str | None:
    return next((name for name, (_, spellings) in UNITS.items() if spellings.fullmatch(word)), None)


def durations(table: DataTable, j: int) -> tuple[Column, str | None]:
    """The column, as numbers if it holds durations, and then a sentence that says so.

    They keep their unit if they share one, and else become days.
    """
    column = table.column(j)
    if column.words is None or not np.isnan(column.numbers).all():
        return column, None
    cells = [None if is_missing(word, True) or says_missing(word) else word for word in column.words]
    parsed = [[] if cell is None else _parts(tidy(cell).casefold()) for cell in cells]
    # Without a count of days somewhere, 12:30:00 may be a time of day.
    if not any(parts and not _CLOCK.match(cell or "") for cell, parts in zip(cells, parsed, strict=True)):
        return column, None
    units = {unit for parts in parsed for _, unit in parts}
    unit = units.pop() if len(units) == 1 else "days"
    # The first amounts are read as a column, so that a doubtful decimal mark is refused as in any other.
    firsts = [parts[0][0] if parts else "" for parts in parsed]
    amounts = replace(table, cells=[firsts if k == j else it for k, it in enumerate(table.cells)]).column(j)
    numbers = amounts.numbers.copy()
    for i, parts in enumerate(parsed):
        if parts:
            values = [numbers[i], *(float(amount.replace(",", ".")) for amount, _ in parts[1:])]
            scales = [UNITS[name][0] / UNITS[unit][0] for _, name in parts]
            numbers[i] = np.dot(values, scales)
    # A cell that is no duration stays a word, so that the refusal names it.
    words = np.array([cell or "" for cell in cells], dtype=object)
    has_strays = np.isnan(numbers[words != ""]).any()
    note = f"Column {quoted(column.name)} holds durations, which are read as {unit}."
    return Column(column.name, numbers, words if has_strays else None), note


def _parts(text: str) -> Parts:
    """The amounts and units in the text. The list is empty unless the whole text is a duration."""
    if iso := _ISO.fullmatch(text):
        text = (iso[1] or "").replace("m", "mo") + (iso[2] or "").replace("m", "min")
    elif re.search(r"\d[dh] ?\d+m\b", text):
        text = re.sub(r"(?<=\d)m\b", "min", text)
    tail: Parts = []
    if clock := _CLOCK.search(text):
        tail = list(zip(clock.groups(), ("hours", "minutes", "seconds"), strict=True))
        text = text[: clock.start()]
    parts = [(amount, unit_named(word) or "") for amount, word in _PART.findall(text)]
    is_whole = not _PART.sub("", text) and all(unit for _, unit in parts)
    are_plain = all(re.fullmatch(r"\d+([.,]\d+)?", amount) for amount, _ in parts[1:])
    return parts + tail if is_whole and are_plain else []
