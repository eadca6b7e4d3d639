"""What the name of a survival status says about its coding."""

import re
import unicodedata
import warnings

import numpy as np

from simstudy.errors import InputError

_PIECES = r"\d+|[^\W\d_]+"


def words_of(text: str) -> list[str]:
    """The words and numbers in `isAlive`, `OS_5y` or `Décédé`, in lower case and without accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text).casefold()
    bare = "".join(c for c in unicodedata.normalize("NFD", spaced) if not unicodedata.combining(c))
    return re.findall(_PIECES, unicodedata.normalize("NFC", bare))


def one_of(words: str) -> re.Pattern[str]:
    """One pattern that matches any of these space-separated patterns."""
    return re.compile("|".join(words.split()))


ALIVE = one_of(
    "(is|still)?alive living surviv(ed|es|ing|ors?) viv[oae]s? vivante?s? vivente vie sobrevive(nte)? "
    "superviviente lebend(ig)? lebt leben uberlebt leven(de?)? levande lever elossa zyje zywy zije "
    "жив[аои]? живои sag hayatta 生存 存活 생존"
)
CENSORED = one_of(
    "(is|right)?censored cnsr[a-z]? censurad[oa] censurat[oa] censuree? zensiert gecensureerd "
    "censurer(ad|et) цензурировано? 删失 打ち切り"
)
DEAD = one_of(
    "dead died? deaths? deceased expired fatal exitus fallecid[oa]s? fallecio fallecimiento muert[oae] "
    "defuncion difunt[oa] obito falecid[oa] mort[oae]? decedut[oa] decesso decedee? deces tot tod verstorben "
    "gestorben overleden dood dod død doed avliden kuollut zmarł[ay]? zgon zemrela? умер(ла)? смерть "
    "olu oldu 死亡 사망"
)
DENIAL = one_of(
    "no not non without never none free absent negative kein(e|er)? nicht ohne frei sans pas sin sem nao "
    "senza libre geen niet ikke ingen nie bez нет не без"
)
_CENSORING = one_of(
    "[a-z]{0,3}(cens|censor|cnsr) cen censoring censorship censura zensur zensierung censor(fla?g|ind)"
)
_USUALLY_CENSORED = one_of("lost ltfu still ongoing active retained functioning")
_FLAG = one_of("fl fla?g ind indicator yn is was censor(fla?g|ind)")
_BESIDE_ALIVE = one_of(
    r"is was still at of last end followup follow up fu study status patient pt os fla?g ind yn now "
    r"\d+ y yrs? years? months? days? m d am en in esta"
)
_EVENT = one_of("events? relapse recurrence progression disease failure")
_FREE_OF_EVENTS = one_of("(event|relapse|recurrence|progression|disease)free noevent")
# SEER codes these 1 for the living.
_REGISTRY = re.compile(r"stat rec|vital status recode.*")


def _by_legend(name: str) -> bool | None:
    """Whether 1 is no event, if the name says so itself, as `status (0=alive, 1=dead)` does."""
    for code, meaning in re.findall(r"([012]) ?[=:] ?([^\W\d_]+)", name):
        word = words_of(meaning)[0]
        if code != "2" and (ALIVE.fullmatch(word) or CENSORED.fullmatch(word)):
            # Of 1 and 2, the 2 is taken for the event.
            return code == "1" and not re.search(r"2 ?[=:]", name)
        if code == "1" and (DEAD.fullmatch(word) or _EVENT.fullmatch(word)):
            return bool(re.search(r"2 ?[=:]", name))
    return None


def _telling_words(name: str) -> list[str]:
    """The name's words, without a yes or no that only names a code, as in `death (1=yes, 0=no)`."""
    words = words_of(name)
    has_codes = {"yes", "no"} <= set(words) or "=" in name
    return [word for word in words if not (has_codes and word in ("yes", "no"))]


def marks_no_event(name: str) -> bool:
    """Whether 1 or yes, in a column of this name, means that the event has not happened."""
    if (told := _by_legend(name)) is not None:
        return told
    words = _telling_words(name)

    def has(pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, words))

    if {"survival", "status"} & set(words) and (has(_FREE_OF_EVENTS) or "free" in words):
        return False  # disease-free survival is an endpoint's name
    names_event = has(DEAD) or has(_EVENT)
    # A living donor may be the event.
    is_alive = has(ALIVE) and all(ALIVE.fullmatch(word) or _BESIDE_ALIVE.fullmatch(word) for word in words)
    if is_alive or has(CENSORED) or (has(_CENSORING) and has(_FLAG)):
        return not (has(DENIAL) or names_event)
    return has(_FREE_OF_EVENTS) or (names_event and has(DENIAL)) or bool(_REGISTRY.fullmatch(" ".join(words)))


def may_mark_no_event(name: str) -> bool:
    """Whether columns of this name are coded in both ways: `cens` is often 1 for an event."""
    words = _telling_words(name)
    if _by_legend(name) is not None or "uncensored" in words or any(map(DENIAL.fullmatch, words)):
        return False
    patterns = ALIVE, CENSORED, _CENSORING, _USUALLY_CENSORED
    return any(pattern.fullmatch(word) for pattern in patterns for word in words) or words == ["survival"]


def status_and_times(y: np.ndarray, first: str, second: str) -> tuple[np.ndarray, np.ndarray]:
    """The status and the times, from two fields in either order. A status named like `alive` is refused."""
    if (first, second) == ("event", "time") and y.dtype[second].kind != "b":
        return y[first], y[second]
    is_binary = [np.isin(y[field], (0, 1)).all() for field in (first, second)]
    swapped = first == "time" or y.dtype[second].kind == "b" or is_binary == [False, True]
    status, times = (second, first) if swapped else (first, second)
    doubt = (
        f"By its name, the field {status!r} of y may mark the rows without an event. If so, pass "
        f"numpy.rec.fromarrays([y[{status!r}] == 0, y[{times!r}]], names='event,time'). "
        "If it marks the events, write != in place of ==."
    )
    if marks_no_event(status):
        raise InputError(doubt)
    if may_mark_no_event(status):
        warnings.warn(f"{doubt} It is taken to mark the events.", stacklevel=2)
    return y[status], y[times]
