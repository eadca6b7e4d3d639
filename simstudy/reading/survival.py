"""Two columns as a survival outcome: the status and the time."""

import re
from dataclasses import replace

import numpy as np

from simstudy.errors import InputError
from simstudy.reading.checks import check_numbers
from simstudy.reading.covariates import DATE_OR_TIME
from simstudy.reading.disguises import doubt_about_times
from simstudy.reading.events import is_event_alone, usual_status
from simstudy.reading.model import Model
from simstudy.reading.outcome import Outcome, spelled_alike
from simstudy.reading.phrases import listed, option, plain, quoted
from simstudy.reading.table import Column, Table

_MOST_STATES = 10
_MARKS_CENSORING = re.compile(r"(is[ _.]?)?(right[ _.]?)?censored|cnsr", re.I)
_MAY_MARK_CENSORING = re.compile(r"cens(or(ing)?)?", re.I)  # yet it is often 1 for an event
_FOLLOW_UP = re.compile(
    r"((fu|follow[ _.]?up|surv(ival)?|os|[rdp]fs)[ _.]?)?time|os[ _.]?(days|months)", re.I
)


def code_survival(model: Model, event: object) -> Outcome:
    """1 for the rows with an event, and the times. Every other status counts as censored."""
    status, table = model.roles["outcome"], model.table
    name, source, notes = quoted(status.name), table.origin.source, table.origin.notes
    levels, codes = _in_any_case(*spelled_alike(status))
    if len(levels) > _MOST_STATES:
        raise InputError(
            f"{source}: the outcome {name} has {len(levels)} different values, so it is no status. Name the "
            f"column that marks the events as the outcome, and the times with {option('time', 'COLUMN')}."
        )
    if not np.isnan(status.numbers).any() or not (status.order or event is not None):
        check_numbers(status, table)
    time = _times(model.roles["time"], table)
    status = replace(status, words=np.array(levels, dtype=object)[codes], order=tuple(levels))
    counted = [f"{quoted(level)} ({n})" for level, n in zip(levels, np.bincount(codes), strict=True)]
    events = _usual(status, counted, source) if event is None else _named(status, event, source)
    y = np.isin(codes, events).astype(float)

    censored = listed(text for k, text in enumerate(counted) if k not in events)
    note = f"Outcome {name}, at the time {quoted(model.roles['time'].name)}: the event is "
    note += f"{' or '.join(quoted(levels[k]) for k in events)} ({y.sum():.0f} of {len(y)} rows); "
    note += f"censored is {censored}." if censored else "no row is censored."
    is_plain = levels == ["0", "1"] and not _MAY_MARK_CENSORING.fullmatch(status.name)
    if event is None and len(levels) == 2 and not is_plain:
        note += f" For the reverse, use {option('event', levels[1 - events[0]])}."
    notes.append(note)
    if y.sum() < model.X.shape[1] < len(y):
        notes.append(
            f"There are fewer events ({y.sum():.0f}) than covariates ({model.X.shape[1]}), "
            "so the estimates say little."
        )
    return Outcome(y, "cox", ",".join(levels[k] for k in events), time)


def follow_up_notes(model: Model) -> list[str]:
    """Beside a binary outcome, a time of follow-up predicts well and means nothing."""
    return [
        f"Column {quoted(name)} is used as a covariate. If it is the time to the event, "
        f"use {option('time', name)}."
        for name in model.names
        if _FOLLOW_UP.fullmatch(name)
    ]


def _in_any_case(levels: list[str], codes: np.ndarray) -> tuple[list[str], np.ndarray]:
    """`Dead` and `dead` are one status, or naming one as the event would censor the other."""
    folded = [level.casefold() for level in levels]
    firsts, merged = np.unique([folded.index(level) for level in folded], return_inverse=True)
    return [levels[k] for k in firsts], merged[codes]


def _usual(status: Column, counted: list[str], source: str) -> list[int]:
    levels, name = list(status.order), quoted(status.name)
    if len(levels) > 2:
        raise InputError(
            f"{source}: the status {name} has {len(levels)} different values: {listed(counted)}. Name the "
            f"event, or several with commas, as in {option('event', levels[-1])}; the rest are then "
            f"censored. If a value means missing, use {option('missing_code', [f'{status.name}=VALUE'])}."
        )
    if _MARKS_CENSORING.fullmatch(status.name):
        raise InputError(
            f"{source}: by its name, {name} marks the censored rows and not the events. It holds "
            f"{listed(counted)}. Say which is the event, as in {option('event', levels[0])}."
        )
    if len(levels) == 2:
        return [usual_status(levels)]
    if not is_event_alone(levels[0]):
        raise InputError(
            f"{source}: there are no events, as the status {name} is {quoted(levels[0])} in every row. "
            f"A Cox model needs some. If that value is the event, use {option('event', levels[0])}."
        )
    return [0]


def _named(status: Column, event: object, source: str) -> list[int]:
    is_list = isinstance(event, str) and "," in event and event.strip() not in status.order
    wanted = str(event).split(",") if is_list else [event]
    return sorted({status.position_of(level, "event", source) for level in wanted})


def _times(column: Column, table: Table) -> np.ndarray:
    name, place, time = quoted(column.name), table.origin.place, column.numbers
    if column.words is not None and np.isnan(time).all():
        first = column.words[0]
        kind = "a date or a time with its unit" if DATE_OR_TIME.fullmatch(first) else "not a number"
        raise InputError(
            f"{place(table.lines[0])}: {quoted(first)} in the time column {name} is {kind}. "
            "Give the length of follow-up as a plain number, such as the days since entry."
        )
    check_numbers(column, table)
    if (negative := np.flatnonzero(time < 0)).size:
        first, more = plain(time[negative[0]]), len(negative) - 1
        raise InputError(
            f"{place(table.lines[negative[0]])}: the time {first} in column {name} is negative"
            f"{f', as are {more} more' if more else ''}. Correct it or, if it means missing, use "
            f"{option('missing_code', [f'{column.name}={first}'])}."
        )
    if zeros := np.count_nonzero(time == 0):
        table.origin.notes.append(
            f"The time {name} is 0 in {zeros} of {len(time)} rows. They are kept, as the earliest times."
        )
    if doubt := doubt_about_times(column):
        table.origin.notes.append(doubt)
    return time
