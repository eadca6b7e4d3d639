"""A column as the outcome."""

from typing import NamedTuple

import numpy as np

from simstudy.reading.columns.checks import check_numbers
from simstudy.reading.columns.event_words import spelled_alike, told_event
from simstudy.reading.columns.missing_codes import code_note
from simstudy.reading.model_frame import ModelFrame
from simstudy.reading.phrases import listed, option, plain, quoted
from simstudy.reading.tables.table import Column, DataTable


class CodedOutcome(NamedTuple):
    y: np.ndarray
    family: str
    event: str | None = None  # the level that is coded 1
    time: np.ndarray | None = None


def code_outcome(frame: ModelFrame, family: str | None, event: object) -> CodedOutcome:
    """The outcome as numbers, and its family: binomial if it has two levels, unless `family` is given."""
    column, table = frame.roles["outcome"], frame.table
    name = quoted(column.name)
    levels, codes = spelled_alike(column)
    is_numeric = not np.isnan(column.numbers).any()
    if is_numeric or not (column.order or (event is not None and len(levels) == 2)):
        check_numbers(column, table)
    if len(levels) == 2 and not (is_numeric and family == "gaussian" and event is None):
        k = told_event(levels) if event is None else column.position_of(event, "event", table, levels, codes)
        k = 1 if k is None else k  # where the words do not tell, the event is the second level, as in R
        other = f" For the other, use {option('event', levels[1 - k])}." if event is None else ""
        table.note(
            f"Outcome {name}: the event is {quoted(levels[k])} ({np.sum(codes == k)} of {len(codes)} rows), "
            f"against {quoted(levels[1 - k])}.{'' if levels == ['0', '1'] else other}"
        )
        return CodedOutcome((codes == k).astype(float), family or "binomial", levels[k])
    wants_two = family == "binomial" or event is not None
    if not is_numeric or (wants_two and not (event is None and levels in (["0"], ["1"]))):
        remedy = "Recode it, or name another outcome"
        if is_numeric:
            remedy = f"Recode it, or use {option('family', 'gaussian')} with no event"
        if 2 < len(levels) <= 5:
            rarest = f"{column.name}={levels[np.bincount(codes).argmin()]}"
            remedy += f". If a value means missing, say so, as in {option('missing_code', [rarest])}"
        raise table.error(
            f"the outcome {name} has {len(levels)} different values "
            f"({listed(map(quoted, levels), 5)}), but a binary outcome has two. {remedy}."
        )
    if len(levels) == 1:
        table.note(f"Outcome {name} is {levels[0]} in every row, so every model is the intercept alone.")
    elif column.order:
        table.note(f"Outcome {name} has {len(levels)} levels; their numeric codes are used.")
    if len(levels) > 2:
        _note_possible_codes(frame.all_outcomes or column, family, table)
    return CodedOutcome(column.numbers, family or "gaussian")


def _note_possible_codes(column: Column, family: str | None, table: DataTable) -> None:
    """Tell the user about values of a numeric outcome that may mean missing."""
    values, counts = np.unique(column.numbers[np.isfinite(column.numbers)], return_counts=True)
    table.note(far_values := code_note(column.name, values, counts))
    if family is None and len(values) <= 4 and counts.max() > 2 and not (values % 1).any():
        shown = listed(f"{plain(value)} ({count})" for value, count in zip(values, counts, strict=True))
        rare = [f"{column.name}={plain(value)}" for value in values[np.argsort(counts)[:-2]]]
        remedy = "" if far_values else f", as in {option('missing_code', rare)}"
        table.note(
            f"Outcome {quoted(column.name)} has only the values {shown}, and is fitted as Gaussian. "
            f"If it is binary, declare the other values missing{remedy}."
        )
