"""Which of an outcome's two levels is the event, as far as their words tell."""

import re

import numpy as np

from simstudy.reading.tables.cells import yes_no_values
from simstudy.reading.tables.table import Column

_EVENT = re.compile(r"cases?|dead|died|death|deceased|diseased?|event|malignant|pos(itive)?|present|\+")
_NO_EVENT = re.compile(r"none|controls?|ctrl|healthy|normal|benign|censored|nein|nej|nie|нет|否")
# The opposite of these is what a study is about.
_ALL_IS_WELL = re.compile(r"healthy|normal|censored|stable|favou?rable|well|gesund")
_NOT = "no|not|non|without|never|neg|negative|negativo?|absent|free"
_NOT_ABROAD = (
    "kein|keine|keiner|nicht|ohne|sans|pas|aucune?|sin|sem|não|nao|senza|nessuna?|niet|geen|zonder"
    "|ikke|inte|ingen|ej|ei|utan|uden|nie|bez|brak|nem|yok|не|нет|без"
)
_PREFIX = f"{_NOT}|{_NOT_ABROAD}|pasde?|u|un|in|im|ir|il|a|an|dis|on|ne|wo|[!~非无無未不没비]|没有"
_SUFFIX = f"{_NOT}|{_NOT_ABROAD}|less|frei|los|vrij|fri|0|-|なし|無し|없음"


def spelled_alike(column: Column) -> tuple[list[str], np.ndarray]:
    """The column's levels and codes, with `yes`, `Yes` and `y` as one."""
    levels, codes = column.levels()
    if (is_yes := yes_no_values(levels)) and len(levels) > 2:
        return [levels[is_yes.index(False)], levels[is_yes.index(True)]], np.array(is_yes, dtype=int)[codes]
    return levels, codes


def told_event(levels: list[str]) -> int | None:
    """The position of the level that means yes, or None if the words do not tell."""
    if is_yes := yes_no_values(levels):
        return is_yes.index(True)
    joined = ["".join(_words(level)) for level in levels]
    if all(any(map(str.isalpha, level)) for level in levels):
        for k in (0, 1):
            stem = re.escape(joined[k])
            if re.fullmatch(f"({_PREFIX}){stem}|{stem}({_SUFFIX})", joined[1 - k]):
                return 1 - k if _ALL_IS_WELL.fullmatch(joined[k]) else k
    first, second = map(_leaning, levels)
    return None if first == second else int(second > first)


def is_event_alone(level: str) -> bool:
    """Whether the status that all rows share says that they had the event."""
    is_yes = yes_no_values([level, "no"]) is not None
    return level == "1" or is_yes or _leaning(level) > 0


def _words(level: str) -> list[str]:
    """The words in a level such as `no_AKI`, `NoAKI` or `ER-`. A sign at either end counts as a word."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", level).casefold().replace("\N{MINUS SIGN}", "-")
    return re.findall(r"[^\W_]+|^[!~]|[+-](?=\)?$)", spaced)


def _leaning(level: str) -> int:
    """1 for the words of an event, -1 for those of its absence, else 0."""
    words, whole = _words(level), level.casefold()
    denial = f"{_NOT}|-|{_NOT_ABROAD}" if len(words) > 1 else f"{_NOT}|-"
    if any(re.fullmatch(denial, word) for word in words):
        return 1 if _ALL_IS_WELL.fullmatch(words[-1]) else -1
    return bool(_EVENT.fullmatch(whole)) - bool(_NO_EVENT.fullmatch(whole))
