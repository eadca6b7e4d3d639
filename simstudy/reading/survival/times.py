"""The times of a survival outcome, from one column or two."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from simstudy.errors import InputError
from simstudy.families.status_names import DEAD, one_of, words_of
from simstudy.reading.columns.checks import check_numbers, missing_remedy
from simstudy.reading.columns.covariates import DATE_OR_TIME
from simstudy.reading.columns.identifiers_and_dates import doubt_about_times
from simstudy.reading.columns.roles import Roles
from simstudy.reading.phrases import listed, option, plain, quoted
from simstudy.reading.survival.durations import durations, unit_named
from simstudy.reading.survival.status import read_status, states
from simstudy.reading.tables.cells import is_missing, says_missing
from simstudy.reading.tables.table import Column, DataTable

_LAST_SEEN = one_of(
    "follow(ed|up)? fup? futime lfu last(contact|follow(up)?|seen)? contact cens(or(ed|ing)?)?"
)
_NO_LENGTH = {"age", "date", "dt", "birth", "status", "visits", "count"}
_FEW = 3  # fewer rows than this show no pattern


def read_times(table: DataTable, roles: Roles, status: Column, event: object) -> Column:
    """Each row's time, before incomplete rows are left out."""
    time = _read(table, roles.special["time"])
    if roles.second_time is not None:
        return _merged(time, _read(table, roles.second_time), status, table, event)
    _check_gaps(time, status, table, roles)
    return time


def checked_times(column: Column, table: DataTable) -> np.ndarray:
    """The times in a column with no missing value. Words and negative numbers are refused."""
    name, time = quoted(column.name), column.numbers
    if column.words is not None and np.isnan(time).all():
        first = column.words[0]
        kind = "a date or a time of day" if DATE_OR_TIME.fullmatch(first) else "not a number"
        remedy = "Give the length of follow-up as a plain number, such as the days since entry."
        raise table.error(f"{quoted(first)} in the time column {name} is {kind}. {remedy}", row=0)
    check_numbers(column, table)
    if (negative := np.flatnonzero(time < 0)).size:
        first, more = plain(time[negative[0]]), len(negative) - 1
        remedy = missing_remedy(column.name, [plain(value) for value in np.unique(time[negative])[:20]])
        problem = f"the time {first} in column {name} is negative{f', as are {more} more' if more else ''}"
        raise table.error(f"{problem}. Correct it or, if it means missing, use {remedy}.", negative[0])
    # The two columns behind merged times have each had this check.
    if table.matches(column.name):
        table.note(doubt_about_times(column))
    return time


def check_covariate_gaps(covariates: list[Column], status: Column, table: DataTable) -> None:
    """Refuse a covariate, such as the cause of death, that has no values for one status."""
    known = ~status.missing
    gaps = {column.name: missing[known] for column in covariates if (missing := column.missing).any()}
    if not (gaps and known.any()):
        return
    levels, codes = states(status.take(known))
    for k in np.flatnonzero(np.bincount(codes) >= max(_FEW, len(codes) / 10)):
        own = codes == k
        if own.all() or says_missing(levels[k]):
            continue
        names = [name for name, gap in gaps.items() if gap[own].mean() >= 0.9 and gap[~own].mean() <= 0.5]
        if names:
            raise table.error(
                f"values are missing in {listed(map(quoted, names))} in all or nearly all "
                f"rows where {quoted(status.name)} is {quoted(levels[k])}. Such a column tells the outcome, "
                f"and the complete rows would be a biased sample. Leave it out with {option('drop', names)}."
            )


def _read(table: DataTable, j: int) -> Column:
    column, note = durations(table.without_notes(), j)
    table.note(note)
    return column


def _blank(column: Column) -> np.ndarray:
    """Which cells are missing, or say so in words."""
    if column.words is None:
        return column.missing
    return np.array([is_missing(word, among_numbers=True) or says_missing(word) for word in column.words])


def _check_gaps(time: Column, status: Column, table: DataTable, roles: Roles) -> None:
    """Refuse times that are missing mostly for one status: leaving them out would distort every risk set."""
    known = ~status.missing
    if not known.any():
        return
    levels, codes = states(status.take(known))
    blank, no_length = _blank(time)[known], ~(time.numbers[known] > 0)
    for k, level in enumerate(levels):
        own = codes == k
        if own.all() or says_missing(level) or len(levels) > 10:
            continue
        # Registries also write 0 or -1 where a time does not apply.
        is_filler = own.sum() >= _FEW and (blank | (time.numbers[known] <= 0))[own].all()
        gap = no_length if is_filler else blank
        count, excess = gap[own].sum(), gap[own].mean() - gap[~own].mean()
        problem = (
            f"{table.origin.source}: {quoted(time.name)} has no time in {count} of the {own.sum()} rows "
            f"where {quoted(status.name)} is {quoted(level)}, against {gap[~own].sum()} of the other "
            f"{(~own).sum()}."
        )
        is_common = len(levels) == 2 or own.mean() >= 0.1
        if excess >= 0.5 and is_common and (count >= _FEW or count == own.sum() == 2):
            wanted = np.zeros(len(known), bool)
            wanted[known] = own & gap
            remedy = _second_column(time, wanted, table.without_notes(), roles)
            if len(levels) > 2:
                remedy += f" If that status means missing, use {missing_remedy(status.name, [level])}."
            raise InputError(
                f"{problem} Leaving those rows out would bias the model: an event needs its time, and a "
                f"censored row the length of its follow-up. {remedy}"
            )
        if excess >= 0.2 and count >= 5:
            table.origin.warn(f"{problem} Leaving those rows out may bias the model.")


def _second_column(time: Column, wanted: np.ndarray, table: DataTable, roles: Roles) -> str:
    """The remedy, with the column that most likely has the times of the `wanted` rows."""
    merits = {}
    for j, name in enumerate(table.names):
        words = words_of(name)
        if j in roles.special.values() or _NO_LENGTH & set(words) - set(words_of(time.name)):
            continue
        with suppress(InputError):
            numbers = durations(table, j)[0].numbers
            filled = numbers > 0
            is_named = any(_LAST_SEEN.fullmatch(word) or DEAD.fullmatch(word) for word in words)
            is_complement = filled[time.numbers > 0].mean() <= 0.5 if (time.numbers > 0).any() else False
            varies = len(np.unique(numbers[filled])) > min(2, wanted.sum() - 1)
            is_length = filled[wanted].mean() > 0.5 and varies
            if is_length and (is_named or is_complement) and not _units_differ(time.name, name):
                merits[name] = (int(is_named) + int(is_complement), filled[wanted].mean())
    if not merits:
        both = option("time", f"{time.name},COLUMN")
        return f"Fill them in or, if another column has them, name that second: {both}."
    best = max(merits, key=merits.__getitem__)
    pair = [best, time.name] if any(map(DEAD.fullmatch, words_of(best))) else [time.name, best]
    return f"If {quoted(best)} has those times, name both columns: {option('time', ','.join(pair))}."


def _units_differ(*names: str) -> bool:
    units = [{unit_named(word) for word in words_of(name) if len(word) > 2} - {None} for name in names]
    return all(units) and not set.intersection(*units)


def _merged(first: Column, second: Column, status: Column, table: DataTable, event: object) -> Column:
    """One column of times from two.

    An event's time is in the first column. A censored row was followed up to the later of the two.
    """
    known = ~status.missing
    happened = np.zeros(len(known), bool)
    if known.any():
        rows_known = replace(table, lines=table.lines[known])
        happened[known] = read_status(status.take(known), rows_known, event).happened
    censored = known & ~happened
    if censored.any() and np.mean(second.numbers[censored] > 0) <= 0.1 < np.mean(first.numbers[censored] > 0):
        first, second = second, first  # only the events' times are blank for all the censored
    # One value in all censored rows, such as 0 or 9999, stands for "does not apply".
    is_filler = censored.sum() >= _FEW and len(np.unique(first.numbers[censored])) == 1
    times = np.full((2, len(known)), np.nan)
    for k, (column, rows) in enumerate([(first, happened if is_filler else known), (second, censored)]):
        if (rows := rows & ~_blank(column)).any():
            times[k, rows] = checked_times(column.take(rows), replace(table, lines=table.lines[rows]))
    a, b = quoted(first.name), quoted(second.name)
    table.note(f"The events' times come from {a}, and those of the censored from {b}.")
    if later := np.count_nonzero(censored & (times[0] > np.nan_to_num(times[1], nan=-1))):
        table.note(f"In {later} censored rows {a} is the later time, and is used.")
    if _units_differ(first.name, second.name):
        table.origin.warn(f"By their names, {a} and {b} have different units. Convert one of them.")
    merged = np.fmax(*times)
    for rows, column, whose in ((happened, first, "events"), (censored, second, "censored rows")):
        if rows.sum() >= _FEW and (lacking := np.sum(~(merged[rows] > 0))) >= rows.sum() / 2:
            raise table.error(
                f"{quoted(column.name)} has no time for {lacking} of the {rows.sum()} {whose}. "
                "Name the column of the events' times first, and then that of the censored rows' follow-up; "
                "or fill them in."
            )
    return Column(f"{first.name},{second.name}", merged)
