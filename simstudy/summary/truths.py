"""Scenarios whose truth is in doubt: a user's mechanism draws their data, and declares nothing about it."""

import json
from collections.abc import Iterable

import numpy as np
import pandas as pd

from simstudy.scenarios.scenario import STANDARD_MECHANISM
from simstudy.summary.excerpt import SCALED_MSE, Excerpt

_SCALING = (
    "Where a mechanism gives its own truth, the design's noise variance need not be that of the data. It "
    "only scales the test MSE, alike for all procedures."
)


def in_doubt(excerpt: Excerpt) -> np.ndarray:
    """Which of the chosen scenarios have their truth in doubt. Older runs hold no declarations."""
    return ~np.isin(excerpt.factor("mechanism"), ["", STANDARD_MECHANISM, *_declared(excerpt)])


def _declared(excerpt: Excerpt) -> dict[str, str]:
    return json.loads(excerpt.results.attrs.get("declared_truths", "{}"))


def rests_on_truth(excerpt: Excerpt, measure: str) -> bool:
    info = excerpt.built_in(measure)
    return bool(info and info.needs_truth)


def reason(excerpt: Excerpt) -> str:
    """Why the truth is in doubt, and the remedy."""
    names = _mechanisms(excerpt)
    subject = f"mechanisms {', '.join(names)} do" if names[1:] else f"mechanism {names[0]} does"
    return (
        f"The {subject} not declare keeps_truth=True, so the true variables, coefficients and noise variance "
        "of the design may not be those of the data."
    )


def warning(excerpt: Excerpt, what: str) -> list[str]:
    """The notes for something that rests on the truth, if that is in doubt."""
    if not in_doubt(excerpt).any():
        return []
    return [reason(excerpt), f"Where that is so, these may be wrong, and name no winner: {what}."]


def notes(excerpt: Excerpt, measures: Iterable[str]) -> list[str]:
    """The notes for a table or figure of these measures."""
    measures = list(measures)
    own_truths = [name for name, kind in _declared(excerpt).items() if kind == "own"]
    is_scaled = SCALED_MSE in set(measures) - set(excerpt.measures)
    scaling = [_SCALING] * bool(is_scaled and np.isin(excerpt.factor("mechanism"), own_truths).any())
    if not in_doubt(excerpt).any():
        return scaling
    resting = [name for name in measures if rests_on_truth(excerpt, name)]
    found = warning(excerpt, ", ".join(map(excerpt.in_words, resting))) if resting else []
    if own := [name for name in measures if name in excerpt.measures and not excerpt.built_in(name)]:
        found += [
            reason(excerpt),
            f"A measure that reads `truth` may be wrong where that is so: check {', '.join(own)}.",
        ]
    if is_scaled:
        found += [reason(excerpt), "That variance only scales the test MSE, alike for all procedures."]
    return list(dict.fromkeys(found + scaling))


def flag(table: pd.DataFrame, excerpt: Excerpt, measures: Iterable[str] | None = None) -> None:
    """Record what a CSV, which has no notes, must mark. Without `measures`, the whole table is affected."""
    resting = [name for name in measures or () if rests_on_truth(excerpt, name)]
    if (names := _mechanisms(excerpt)) and (resting or measures is None):
        table.attrs["in_doubt"] = {"mechanism": names} | ({"metric": resting} if resting else {})


def _mechanisms(excerpt: Excerpt) -> list[str]:
    return list(dict.fromkeys(excerpt.factor("mechanism")[in_doubt(excerpt)].tolist()))
