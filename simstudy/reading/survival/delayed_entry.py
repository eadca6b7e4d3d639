"""Detecting delayed entry, which must be refused: our Cox models have every row at risk from time 0."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from simstudy.errors import InputError
from simstudy.families.status_names import one_of, words_of
from simstudy.reading.columns.identifiers_and_dates import is_named_as_identifier
from simstudy.reading.columns.roles import Roles
from simstudy.reading.phrases import option, quoted
from simstudy.reading.survival.durations import durations, unit_named
from simstudy.reading.tables.table import Column, DataTable

_ENTRY = one_of(
    "(t|time|age)?(start|entry|enter|begin)(time|age|day)? entered beg from left lower trunc(ation|ated)? "
    "enroll?(ment|ed)? recruit(ment|ed)? inclusion inicio inicial entrada desde debut entree beginn anfang "
    "eintritt(salter|szeit)? startzeit von inizio ingresso ingreso"
)
_FIRST_OF_TWO = one_of("0 1 in on")  # says nothing unless the time's name is its twin
_OF_TIME = one_of(
    "t time times age at of to study risk interval period obs fu follow up followup delayed late "
    "tiempo edad temps zeit alter tempo eta de"
)
_AGE = {"age", "edad", "alter", "eta"}
_EARLIER_AGE = one_of("baseline base bl dx diag diagnosis")
_LIMIT = (
    "simstudy has no delayed entry: every row would count as at risk from time 0, which biases the model."
)


def check_entry(table: DataTable, roles: Roles, read: Mapping[int, Column]) -> None:
    """Refuse data with a column of entry times. `read` has the columns in use.

    If the user has dropped that column, or named it as a covariate, there is only a warning.
    """
    time = read[roles.special["time"]]
    stops = set(time.numbers.tolist())
    aside, subjects = table.without_notes(), _subjects(table, roles)
    for j, name in enumerate(table.names):
        if j in roles.special.values() or j == roles.second_time:
            continue
        is_named = _names_entry(name, time.name)
        start = read[j].numbers if j in read else None
        if is_named or (start is None and len(table.names) <= 200):  # columns not in use take time to read
            with suppress(InputError):
                start = durations(aside, j)[0].numbers
        if start is None or not _precedes(start, time.numbers):
            continue
        if not stops.isdisjoint(start.tolist()) and _continues(start, time.numbers, subjects):
            raise table.error(
                f"the rows are intervals from {quoted(name)} to {quoted(time.name)}, each starting "
                f"where the subject's last one stops. {_LIMIT} Give one row for each subject, with the "
                "covariates at time 0, or use R's coxph with Surv(start, stop, event)."
            )
        if not is_named:
            continue
        doubt = f"{quoted(name)} looks like a time of entry, as it never passes {quoted(time.name)}. {_LIMIT}"
        remedy = "Use the time since entry instead, or R's coxph with Surv(entry, exit, event)."
        if j in roles.covariates and j not in roles.kept:
            raise table.error(
                f"{doubt} {remedy} If all rows are at risk from 0, leave the column out with "
                f"{option('drop', [name])}, or name it among the covariates with --keep."
            )
        table.origin.warn(f"Column {doubt} {remedy}")


def _names_entry(name: str, time: str) -> bool:
    words = words_of(name)
    if not any(_ENTRY.fullmatch(word) or _FIRST_OF_TWO.fullmatch(word) or word in _AGE for word in words):
        return False
    of_time = set(words_of(time))
    own = [word for word in words if not (_OF_TIME.fullmatch(word) or unit_named(word) or word in of_time)]
    if _AGE & of_time & set(words) and all(map(_EARLIER_AGE.fullmatch, own)):
        return True
    if _AGE & set(words) and not (_AGE & of_time or of_time & {"exit", "stop", "end"}):
        return False  # the age at entry is a covariate, unless age is the time scale
    if len(own) != 1:
        return bool(own) and all(map(_ENTRY.fullmatch, own))
    is_twin = len(words) > 1 and (set(words) - set(own) <= of_time or words == ["t", "0"])
    return bool(_ENTRY.fullmatch(own[0]) or (is_twin and _FIRST_OF_TWO.fullmatch(own[0])))


def _precedes(start: np.ndarray, stop: np.ndarray) -> bool:
    """Whether these could be times of entry, not all 0. A few rows may start late, by a typing error."""
    if np.count_nonzero(start > stop) > len(stop) / 50:
        return False
    both = start[np.isfinite(start) & np.isfinite(stop)]
    return 2 * len(both) > len(stop) and bool((both > 0).any()) and not ((both == 0) | (both == 1)).all()


def _subjects(table: DataTable, roles: Roles) -> list[np.ndarray]:
    """Each row's subject, by every column that may name the subjects."""
    named = [j for j, name in enumerate(table.names) if is_named_as_identifier(name)][:5]
    cells = [table.cells[j] for j in ([roles.special["subject"]] if "subject" in roles.special else named)]
    return [
        each.levels()[1] if isinstance(each, Column) else np.unique(each, return_inverse=True)[1]
        for each in cells
    ]


def _continues(start: np.ndarray, stop: np.ndarray, subjects: list[np.ndarray]) -> bool:
    """Whether rows start where others stop: those of the same subject, or the rows just above."""
    later = start > np.nanmin(start)
    for subject in subjects:
        order = np.lexsort((stop, subject))
        follows = np.diff(subject[order]) == 0
        joined = follows & (start[order][1:] == stop[order][:-1]) & later[order][1:]
        if joined.sum() >= max(2, 0.8 * follows.sum()):
            return True
    joined = (start[1:] == stop[:-1]) & (start < stop)[1:] & later[1:]
    if joined.sum() >= max(3, 0.6 * later.sum()):
        return True
    # In any order of the rows, times with many digits do not agree by chance.
    fractions = np.unique(start[later & (start < stop) & (start % 1 > 0)])
    is_sparse = len(np.unique(stop)) > 0.7 * len(stop)
    return bool(is_sparse and len(fractions) >= 10 and np.isin(fractions, stop).mean() >= 0.9)
