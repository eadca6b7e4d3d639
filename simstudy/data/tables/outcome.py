"""A column as the outcome."""

import re

import numpy as np

from simstudy.data.tables.checks import check_numbers
from simstudy.data.tables.numbers import number
from simstudy.data.tables.phrases import listed, option, quoted
from simstudy.data.tables.table import Column, Table
from simstudy.data.tables.truth import truth_values
from simstudy.errors import InputError, suggest

_EVENT = re.compile(r"cases?|dead|died|death|deceased|diseased?|event|malignant|pos(itive)?|present|\+", re.I)
_NO_EVENT = re.compile(r"(no|not|non|without)\b.*|none|control|healthy|normal|censored", re.I)


def code_outcome(column: Column, table: Table, family: str | None, event: object) -> tuple[np.ndarray, str]:
    """The outcome as numbers, and its family: binomial if it has two levels, unless `family` says else."""
    source, name, notes = table.origin.source, quoted(column.name), table.origin.notes
    levels, codes = column.levels()
    if (truths := truth_values(levels)) and len(levels) > 2:  # yes, Yes, no
        spelling = [levels[truths.index(False)], levels[truths.index(True)]]
        levels, codes = spelling, np.array(truths, dtype=int)[codes]
    is_numeric = not np.isnan(column.numbers).any()
    if is_numeric or not (column.order or (event is not None and len(levels) == 2)):
        check_numbers(column, table)
    if len(levels) == 2 and not (is_numeric and family == "gaussian" and event is None):
        k = _usual_event(levels) if event is None else _named_event(levels, codes, column, event, source)
        other = f" For the other, use {option('event', levels[1 - k])}." if event is None else ""
        notes.append(
            f"Outcome {name}: the event is {quoted(levels[k])} ({np.sum(codes == k)} of {len(codes)} rows), "
            f"against {quoted(levels[1 - k])}.{'' if levels == ['0', '1'] else other}"
        )
        return (codes == k).astype(float), family or "binomial"
    wants_two = family == "binomial" or event is not None
    if not is_numeric or (wants_two and not (event is None and levels in (["0"], ["1"]))):
        remedy = "Recode it, or name another outcome"
        if is_numeric:
            remedy = f"Recode it, or use {option('family', 'gaussian')} with no event"
        raise InputError(
            f"{source}: the outcome {name} has {len(levels)} different values "
            f"({listed(map(quoted, levels), 5)}), but a binary outcome has two. {remedy}."
        )
    if len(levels) == 1:
        notes.append(f"Outcome {name} is {levels[0]} in every row, so every model is the intercept alone.")
    elif column.order:
        notes.append(f"Outcome {name} has {len(levels)} levels; their numeric codes are used.")
    return column.numbers, family or "gaussian"


def _usual_event(levels: list[str]) -> int:
    """The level that means yes or, where the words do not tell, the second, as in R."""
    if truths := truth_values(levels):
        return truths.index(True)
    first, second = (bool(_EVENT.fullmatch(level)) - bool(_NO_EVENT.fullmatch(level)) for level in levels)
    return 0 if first > second else 1


def _named_event(levels: list[str], codes: np.ndarray, column: Column, event: object, source: str) -> int:
    wanted = str(event).strip()
    for spell in (str, str.casefold):
        if spell(wanted) in (spelled := [spell(level) for level in levels]):
            return spelled.index(spell(wanted))
    if (truths := truth_values(levels)) and isinstance(event, bool):
        return truths.index(event)
    if (rows := np.flatnonzero(column.numbers == number(wanted, "."))).size:
        return int(codes[rows[0]])
    raise InputError(
        f"{source}: the event {quoted(wanted)} is not a value of {quoted(column.name)}. "
        f"{suggest(wanted, levels)}"
    )
