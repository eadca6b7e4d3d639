"""A column as covariates: itself, its indicators, or nothing."""

import re
import unicodedata

import numpy as np

from simstudy.data.tables.checks import check_numbers
from simstudy.data.tables.phrases import listed, option, quoted
from simstudy.data.tables.table import Column, Table
from simstudy.data.tables.truth import truth_values
from simstudy.errors import InputError

_MOST_LEVELS = 20
_IDENTIFIER = re.compile(
    r"""(?i: (.*[ _.])?id | id[ _.].* | pid | patient | subject | case | obs | row | nr\.? | no\.? | \#
           | (pat|patient|subj|subject|sample|case|record|row) [ _.]? (id|no|nr|number|names?) \.?
           | unnamed:[ ]0 | \.\.\.1  # what pandas and readr call a column of row names
        ) | .*[a-z](ID|Id)""",
    re.VERBOSE,
)
_ROW_NUMBER = re.compile(r"X|(?i:index)")  # R's and pandas' names for them, but a real covariate's too
_SPLIT = re.compile(r"(is[ _.]?)?(train(ing)?|test)|(cv[ _.]?)?folds?([ _.]?id)?|split", re.I)
_DATE_OR_TIME = re.compile(
    r"(\d{1,4}([-/.])\d{1,2}\2\d{1,4}|\d{1,2}[- ]?[a-z]{3}[- ]?\d{2,4}|\d{1,2}:\d\d|\d+ days)([ T:].*)?", re.I
)


def code_covariate(column: Column, table: Table, is_categorical: bool) -> list[tuple[str, np.ndarray]]:
    """The names and values that stand for this column in the model."""
    if _SPLIT.fullmatch(column.name):
        table.origin.notes.append(
            f"Column {quoted(column.name)} is used as a covariate. If it marks a split of the data, "
            f"leave it out with {option('drop', [column.name])}."
        )
    if is_categorical or column.order:
        return _indicators(column, table)
    if column.words is None or not np.isnan(column.numbers).any():
        check_numbers(column, table)
        return [] if _is_identifier(column, table) else [(column.name, column.numbers)]
    _check_words(column, table)
    return _indicators(column, table)


def _is_identifier(column: Column, table: Table) -> bool:
    """Whether both the name and the values of a numeric column say so. If only one does, the user is told."""
    values, name = column.numbers, column.name
    counts_rows = len(values) > 5 and values[-1] - values[0] == len(values) - 1 and all(np.diff(values) == 1)
    is_named_so = _IDENTIFIER.fullmatch(name) or (counts_rows and _ROW_NUMBER.fullmatch(name))
    if not (counts_rows or is_named_so) or (values % 1).any():
        return False
    distinct = len(np.unique(values))
    if is_named_so and distinct == len(values):
        table.origin.notes.append(f"Column {quoted(name)} is an identifier and is left out.")
        return True
    if distinct > 2:
        table.origin.notes.append(
            f"Column {quoted(name)} looks like an identifier, but is used as a covariate. "
            f"Leave it out with {option('drop', [name])}."
        )
    return False


def _check_words(column: Column, table: Table) -> None:
    """Refuse text that is probably not a set of categories."""
    levels, codes = column.levels()
    if truth_values(levels):
        return
    drop = f"Leave the column out with {option('drop', [column.name])}"
    keep = f"make indicators of its values with {option('categorical', [column.name])}"
    check_numbers(column, table, f" Or {keep}.")
    if all(map(_DATE_OR_TIME.fullmatch, levels)):
        problem = f"holds dates or times, such as {quoted(levels[0])}. Turn them into numbers, such as days"
    elif len(levels) > min(_MOST_LEVELS, max(len(codes) / 2, 2)):
        problem = (
            f"has {len(levels)} different texts in {len(codes)} rows ({listed(map(quoted, levels), 3)}), "
            "like an identifier. If they are amounts, write them as plain numbers"
        )
    elif twins := _twins(levels):
        problem = f"has both {quoted(twins[0])} and {quoted(twins[1])}. If they are one, spell them alike"
    else:
        return
    raise InputError(f"{table.origin.source}: column {quoted(column.name)} {problem}. {drop}, or {keep}.")


def _twins(levels: list[str]) -> tuple[str, str] | None:
    """Two levels that differ only in case, spacing, the width of their letters or a final stop."""
    seen: dict[str, str] = {}
    for level in levels:
        key = unicodedata.normalize("NFKC", level).casefold().replace(" ", "").rstrip(".,;")
        if seen.setdefault(key, level) != level:
            return seen[key], level
    return None


def _indicators(column: Column, table: Table) -> list[tuple[str, np.ndarray]]:
    levels, codes = column.levels()
    name, notes = column.name, table.origin.notes
    if truths := truth_values(levels):
        yes, no = (quoted(levels[truths.index(truth)]) for truth in (True, False))
        notes.append(f"Column {quoted(name)} becomes an indicator: 1 for {yes}, 0 for {no}.")
        return [(name, np.array(truths, dtype=float)[codes])]
    if len(levels) == 1:
        notes.append(f"Column {quoted(name)} is {quoted(levels[0])} in every row, so its coefficient is 0.")
        return [(name, np.zeros(len(codes)))]
    counted = [f"{quoted(level)} ({n})" for level, n in zip(levels, np.bincount(codes), strict=True)]
    notes.append(
        f"Column {quoted(name)} is categorical and becomes indicators for "
        f"{listed(counted[1:], _MOST_LEVELS)}, against {counted[0]}."
    )
    return [(f"{name}={level}", (codes == k).astype(float)) for k, level in enumerate(levels) if k]
