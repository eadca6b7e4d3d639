"""Numbers that are no measurements: identifiers, dates and codes. A column is judged on all of its rows."""

import re

import numpy as np

from simstudy.reading.columns.missing_codes import code_note
from simstudy.reading.phrases import option, plain, quoted
from simstudy.reading.tables.table import Column, DataTable

_IDENTIFIER = re.compile(
    r"""(?i: (.*[ _.])?id | id[ _.].* | pid | patient | subject | case | obs | row | nr\.? | no\.? | \#
           | (pat|patient|subj|subject|sample|case|record|row) [ _.]? (id|no|nr|number|names?) \.?
           | unnamed:[ ]0 | \.\.\.1  # what pandas and readr call a column of row names
        ) | .*[a-z](ID|Id)""",
    re.VERBOSE,
)
_TEXT_IDENTIFIER = re.compile(r"usubjid|(.*[ _.])?(patient|sample)[ _.](barcode|uuid|identifier)", re.I)
_ROW_NUMBER = re.compile(r"X|(?i:index)")  # R's and pandas' names for them, but a real covariate's too
_REGISTER = re.compile(
    r"(.*[ _.])?(mrn|ssn|nhs|seqn|eid|record|chart|accession|barcode|serial|zip|zipcode|postcode|phone|key)"
    r"|.*([ _.](no|nr|num)|number|nummer)\.?",
    re.I,
)
_DATE_NAME = re.compile(
    r"(?i:(.*[ _.])?(date|dob|dt|datum|fecha|timestamp)([ _.\d].*)?|.*datum)|.*[a-z]Date.*"
)
_YEAR, _MONTH, _DAY = r"(19|20)\d\d", "(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
# Each form has its number of digits, its pattern, and how many distinct values must fit to rule out chance.
_DATE_FORMS = [
    (8, f"{_YEAR}{_MONTH}{_DAY}", 2),
    (8, f"({_DAY}{_MONTH}|{_MONTH}{_DAY}){_YEAR}", 2),
    (6, f"{_YEAR}{_MONTH}", 3),
    (6, rf"\d\d{_MONTH}{_DAY}", 6),
    (6, rf"{_DAY}{_MONTH}\d\d", 10),
    (6, rf"{_MONTH}{_DAY}\d\d", 10),
    (12, rf"{_YEAR}{_MONTH}{_DAY}\d{{4}}", 2),
    (14, rf"{_YEAR}{_MONTH}{_DAY}\d{{6}}", 2),
]
# The years 2000 to 2035 in a spreadsheet's days, and in Unix seconds and milliseconds.
_CLOCKS = [(36_526, 49_310), (9.4e8, 2.06e9), (9.4e11, 2.06e12)]


def is_named_as_identifier(name: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(name) or _TEXT_IDENTIFIER.fullmatch(name))


def is_identifier(table: DataTable, j: int) -> bool:
    """Whether both the name and the values of a column are an identifier's. It is then left out."""
    is_named_so = is_named_as_identifier(table.names[j])
    if not (is_named_so or _ROW_NUMBER.fullmatch(table.names[j])) or (column := table.column(j)).order:
        return False
    if column.words is not None and np.isnan(column.numbers).all():
        codes = column.words[~column.missing]
        are_codes = 2 * sum(any(map(str.isdigit, code)) for code in codes) > len(codes)
        return is_named_so and are_codes and len(set(codes)) == len(codes) > 5
    values = column.numbers[~column.missing]
    if not np.isfinite(values).all() or (values % 1).any() or len(np.unique(values)) < len(values):
        return False
    return is_named_so or (len(values) > 5 and bool((np.diff(values) == 1).all()))


def doubt_about(column: Column, *, is_first: bool, is_vouched_for: bool) -> str | None:
    """A sentence on why a numeric covariate may not be what it seems."""
    name, numbers = column.name, column.numbers[np.isfinite(column.numbers)]
    values, counts = np.unique(numbers, return_counts=True)
    if len(values) > 1 and not (values % 1).any():
        drop = option("drop", [name])
        if _are_dates(name, values):
            return (
                f"Column {quoted(name)} looks like dates, such as {plain(values[len(values) // 2])}, but is "
                f"used as a number. Turn it into days since a start, or leave it out with {drop}."
            )
        if len(values) > 2 and not is_vouched_for and _identify(name, numbers, values, is_first):
            repeats = f" If it marks one subject's rows, use {option('subject', name)}."
            return (
                f"Column {quoted(name)} looks like an identifier, but is used as a covariate. "
                f"Leave it out with {drop}.{repeats if counts.max() > 1 else ''}"
            )
    return code_note(name, values, counts)


def doubt_about_times(column: Column) -> str | None:
    """A sentence on why numbers may not be lengths of follow-up."""
    values, counts = np.unique(column.numbers, return_counts=True)
    if not (values % 1).any() and _are_dates(column.name, values):
        return (
            f"The time {quoted(column.name)} looks like dates, such as {plain(values[len(values) // 2])}, "
            "but is used as the length of follow-up. If it holds dates, turn them into days since entry."
        )
    return code_note(column.name, values, counts)


def _are_dates(name: str, values: np.ndarray) -> bool:
    middle = values[len(values) // 2]
    if middle < 10_000:
        return False
    if _DATE_NAME.fullmatch(name):
        return True
    sample = values[:: len(values) // 200 + 1]
    for width, pattern, least in _DATE_FORMS:
        fitting = sum(bool(re.fullmatch(pattern, f"{value:0{width}.0f}")) for value in sample)
        # One value may be a code for an unknown date. Measurements of five digits fit a short form by chance.
        if fitting >= max(least, 0.9 * len(sample) - 1) and (width > 6 or values[-1] >= 100_000):
            return True
    is_round = np.mean(values % 10 == 0) > 0.5 and middle < 1e6
    return len(values) >= 10 and not is_round and any(a <= values[0] and values[-1] <= b for a, b in _CLOCKS)


def _identify(name: str, numbers: np.ndarray, values: np.ndarray, is_first: bool) -> bool:
    """Whether whole numbers, of which `values` are the distinct ones, look assigned rather than measured."""
    count, span, middle = len(values), values[-1] - values[0] + 1, values[len(values) // 2]
    are_distinct = count == len(numbers)
    if _IDENTIFIER.fullmatch(name) or (_REGISTER.fullmatch(name) and (are_distinct or middle >= 1000)):
        return True
    if count < 6 or values[0] < 0:
        return False
    rises = bool((np.diff(numbers) > 0).all())
    # Among so many measurements in so narrow a range, some would be equal.
    if are_distinct and (span == count or count * (count - 1) / (2 * span) > 9):
        return True
    if rises and (_ROW_NUMBER.fullmatch(name) or (is_first and count >= 20)):
        return True
    if middle < 100_000 or np.mean(values % 10 == 0) > 0.5:  # large amounts tend to be rounded
        return False
    digits = np.floor(np.log10(np.maximum(values, 1)))
    is_one_width = np.mean(digits == digits[count // 2]) >= 0.8
    # Register numbers fill their range, which is then 3.5 SDs wide or less. Amounts thin out at the ends.
    has_no_tails = span < 3.9 * values.std()
    is_wide_or_tight = values[-1] > 5 * values[0] or span < middle / 10
    return bool(is_one_width and has_no_tails and (middle >= 1e6 or is_wide_or_tight))
