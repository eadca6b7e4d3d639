"""Which values of a survival status are the event."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simstudy.families.status_names import (
    ALIVE,
    CENSORED,
    DEAD,
    DENIAL,
    marks_no_event,
    may_mark_no_event,
    one_of,
    words_of,
)
from simstudy.reading.columns.checks import check_numbers, missing_remedy
from simstudy.reading.columns.choices import comma_list
from simstudy.reading.columns.event_words import is_event_alone, spelled_alike, told_event
from simstudy.reading.phrases import listed, option, quoted
from simstudy.reading.tables.cells import is_number, says_missing, yes_no_values
from simstudy.reading.tables.table import Column, DataTable

_MOST_STATES = 10
_CODED = re.compile(r"(\d+) ?[:=.)-] ?(\D.*)")  # as cBioPortal's 1:DECEASED
_DEATH = one_of("dod doc dooc dwd dwod doo dud")  # of disease, of other causes, and so on
_LIFE = one_of("ned awd awod aned cens censor ongoing")
_HAPPENED = one_of(
    "events? fail(ed|ure)? relapsed? recurr(ed|ence|ent) progress(ed|ion|ive) metasta(sis|ses|tic) "
    "recidiv[aeo]? recaida rezidiv rechute evento ereignis evenement рецидив 复发 再発"
)
# These usually mean censored, but each is the event of some studies.
_SELDOM_EVENTS = one_of("remission lost ltfu withdr[ae]wn? stable diseasefree eventfree tumou?rfree")
_INITIALS = [("a", "d"), ("l", "d"), ("c", "d"), ("c", "e"), ("c", "f"), ("sd", "pd"), ("ned", "awd")]
_USUAL_NUMBERS = (["0", "1"], ["1", "2"], ["-1", "1"])


class CodedStatus(NamedTuple):
    levels: list[str]
    codes: np.ndarray  # each row's position among the levels
    events: list[int]  # the positions of the levels that are events
    is_guess: bool = False

    @property
    def happened(self) -> np.ndarray:
        return np.isin(self.codes, self.events)

    @property
    def counted(self) -> list[str]:
        return [
            f"{quoted(level)} ({n})" for level, n in zip(self.levels, np.bincount(self.codes), strict=True)
        ]


def read_status(column: Column, table: DataTable, event: object) -> CodedStatus:
    """Decide which levels are events. `event` is what the user has named, and no value may be missing."""
    levels, codes = states(column)
    if len(levels) > _MOST_STATES:
        raise table.error(
            f"the outcome {quoted(column.name)} has {len(levels)} different values, so it is no "
            "status. Name the column that marks the events as the outcome, and the times with "
            f"{option('time', 'COLUMN')}."
        )
    if not np.isnan(column.numbers).any() or not (column.order or event is not None):
        check_numbers(column, table)
    if event is None:
        return _usual(CodedStatus(levels, codes, []), column.name, table)
    known = {level.casefold() for level in levels}
    named = (
        comma_list(event, lambda it: it.strip().casefold() in known) if isinstance(event, str) else [event]
    )
    events = {column.position_of(level, "event", table, levels, codes) for level in named}
    return CodedStatus(levels, codes, sorted(events))


def states(column: Column) -> tuple[list[str], np.ndarray]:
    """The levels and codes of a status, with `Dead` and `dead` as one, lest one of them be censored."""
    levels, codes = spelled_alike(column)
    folded = [level.casefold() for level in levels]
    firsts, merged = np.unique([folded.index(level) for level in folded], return_inverse=True)
    return [levels[k] for k in firsts], merged[codes]


def _usual(status: CodedStatus, name: str, table: DataTable) -> CodedStatus:
    """The status with the event that its name and its levels suggest."""
    levels = status.levels
    are_codes = all(is_number(level) or yes_no_values([level, "yes", "no"]) for level in levels)
    if marks_no_event(name) and (are_codes or len(levels) == 1):
        raise table.error(_reversal(status, name))
    if len(levels) > 2:
        raise table.error(_choice(status, name))
    if len(levels) == 1:
        if is_event_alone(levels[0]) or _severity(levels[0]) > 0:
            return status._replace(events=[0], is_guess=may_mark_no_event(name))
        raise table.error(
            f"there are no events, as the status {quoted(name)} is {quoted(levels[0])} in every "
            f"row. A Cox model needs some. If that value is the event, use {option('event', levels[0])}."
        )
    if not are_codes:
        event, is_guess = _of_two_words(levels)
        if is_guess and marks_no_event(name):
            raise table.error(_reversal(status, name))
        return status._replace(events=[event], is_guess=is_guess)
    is_yes = yes_no_values(levels)
    is_guess = may_mark_no_event(name) or not (is_yes or levels in _USUAL_NUMBERS)
    return status._replace(events=[is_yes.index(True) if is_yes else 1], is_guess=is_guess)


def _of_two_words(levels: list[str]) -> tuple[int, bool]:
    """The position of the event among two levels that are words, and whether that is a guess."""
    folded = [level.casefold() for level in levels]
    for pair in _INITIALS:
        if set(folded) == set(pair):
            return folded.index(pair[1]), False
    first, second = map(_severity, levels)
    low, high = sorted([first, second])
    if low <= 0 < high or (low, high) == (-2, 0):
        return int(second > first), False
    codes = [match[1] if (match := _CODED.fullmatch(level)) else "" for level in levels]
    if sorted(codes) == ["0", "1"]:
        return codes.index("1"), False
    if low < high:
        return int(second > first), True
    told = told_event(levels)
    return 1 if told is None else told, told is None or low != 0


def _severity(level: str) -> int:
    """2 for a death, 1 for another event, -2 for none yet, -1 for what is seldom one, and 0 if unknown."""
    words = words_of(level)

    def has(*patterns: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(word) for pattern in patterns for word in words)

    def is_denied(*patterns: re.Pattern[str]) -> bool:
        """Whether a denial comes just before the word, as in `not dead` but not in `dead, no tumour`."""
        pairs = pairwise(words)
        return any(DENIAL.fullmatch(a) and pattern.fullmatch(b) for a, b in pairs for pattern in patterns)

    if "uncensored" in words or is_denied(ALIVE, CENSORED):
        return 1
    if has(ALIVE, CENSORED, _LIFE) or is_denied(DEAD):
        return -2
    if has(DEAD, _DEATH):
        return 1 if {"other", "doc", "dooc", "unrelated"} & set(words) else 2
    if has(DENIAL) and (has(_HAPPENED) or "disease" in words):
        return -2
    return 1 if has(_HAPPENED) else -has(_SELDOM_EVENTS)


def _reversal(status: CodedStatus, name: str) -> str:
    """The question about a column whose yes or 1 is no event."""
    levels = status.levels
    noes = [level for level in levels if level == "0" or yes_no_values([level, "yes"])]
    choices = " or ".join(option("event", level) for level in noes[:1] or levels[:2])
    return (
        f"by its name, {quoted(name)} marks the censored rows and not the events. It holds "
        f"{listed(status.counted)}. Say which is the event, as in {choices}."
    )


def _choice(status: CodedStatus, name: str) -> str:
    """The question about a status with more than two values."""
    unknown = [level for level in status.levels if says_missing(level) or re.fullmatch(r"-\d+|9+", level)]
    known = [level for level in status.levels if level not in unknown] or status.levels
    likely = [level for level in known if _severity(level) > 0]
    if "0" in known and all(map(is_number, known)):  # of competing events, the commonest
        counts = dict(zip(status.levels, np.bincount(status.codes), strict=True))
        likely = sorted((level for level in known if level != "0"), key=counts.__getitem__)[-1:]
    likely = likely or [level for level in known if _severity(level) == 0][-1:] or known[-1:]
    problem = f"the status {quoted(name)} has {len(status.levels)} different values"
    gaps = f" If {quoted(unknown[0])} means missing, add {missing_remedy(name, unknown)}." if unknown else ""
    return (
        f"{problem}: {listed(status.counted)}. Name the event, or several with commas, as in "
        f"{option('event', ','.join(likely))}; the rest are then censored.{gaps}"
    )
