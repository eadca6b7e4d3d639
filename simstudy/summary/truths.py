"""Scenarios whose truth is in doubt: a user's mechanism draws their data, and declares nothing about it."""

import json
from collections.abc import Iterable

import numpy as np
import pandas as pd

from simstudy.scenarios.scenario import STANDARD_MECHANISM
from simstudy.summary.selection import SCALED_MSE, Selection


def in_doubt(selection: Selection) -> np.ndarray:
    """Which of the chosen scenarios they are. A run of an older release has no declarations."""
    declared = json.loads(selection.results.attrs.get("declared_truths", "{}"))
    return ~np.isin(selection.factor("mechanism"), ["", STANDARD_MECHANISM, *declared])


def rests_on_truth(selection: Selection, measure: str) -> bool:
    info = selection.built_in(measure)
    return bool(info and info.needs_truth)


def reason(selection: Selection) -> str:
    """Why the truth is in doubt, and the remedy."""
    names = _mechanisms(selection)
    subject = f"mechanisms {', '.join(names)} do" if names[1:] else f"mechanism {names[0]} does"
    return (
        f"The {subject} not declare keeps_truth=True, so the true variables, coefficients and noise variance "
        "of the design may not be those of the data."
    )


def warning(selection: Selection, what: str) -> list[str]:
    """The notes for something that rests on the truth, if that is in doubt."""
    if not in_doubt(selection).any():
        return []
    return [reason(selection), f"Where that is so, these may be wrong, and name no winner: {what}."]


def notes(selection: Selection, measures: Iterable[str]) -> list[str]:
    """The notes for a table or figure of these measures."""
    if not in_doubt(selection).any():
        return []
    measures = list(measures)
    resting = [name for name in measures if rests_on_truth(selection, name)]
    found = warning(selection, ", ".join(resting)) if resting else []
    if own := [name for name in measures if name in selection.measures and not selection.built_in(name)]:
        found += [
            reason(selection),
            f"A measure that reads `truth` may be wrong where that is so: check {', '.join(own)}.",
        ]
    if SCALED_MSE in set(measures) - set(selection.measures):
        found += [reason(selection), "That variance only scales the test MSE, alike for all procedures."]
    return list(dict.fromkeys(found))


def flag(table: pd.DataFrame, selection: Selection, measures: Iterable[str] | None = None) -> None:
    """Record what a CSV, which has no notes, must mark. Without `measures`, the whole table is affected."""
    resting = [name for name in measures or () if rests_on_truth(selection, name)]
    if (names := _mechanisms(selection)) and (resting or measures is None):
        table.attrs["in_doubt"] = {"mechanism": names} | ({"metric": resting} if resting else {})


def _mechanisms(selection: Selection) -> list[str]:
    return list(dict.fromkeys(selection.factor("mechanism")[in_doubt(selection)].tolist()))
