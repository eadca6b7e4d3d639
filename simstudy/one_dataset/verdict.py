"""Who predicts best by nested cross-validation, in words."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.families import FAMILIES
from simstudy.measures.catalogue import MEASURES
from simstudy.one_dataset.cells import decimals_for, fixed
from simstudy.one_dataset.comparison import ALPHA
from simstudy.one_dataset.nested import NestedCV
from simstudy.one_dataset.result import Results
from simstudy.one_dataset.wording import joined

_NOT_EQUAL = (
    "Procedures that cannot be told apart need not be equally good, as one data set shows only large "
    "differences."
)
RULE = (
    f"The verdict rests on paired t tests of the folds' errors, at the level {ALPHA:.0%}. They allow for "
    "sampling, and for the fact that the data picked the leader."
)


class Verdict(NamedTuple):
    finding: str
    reasons: list[str]

    def __str__(self) -> str:
        return " ".join([self.finding, *self.reasons])


def verdict(analysis: Results, nested: NestedCV) -> Verdict:
    table = nested.comparison.sort_values("mean", kind="stable").rename(index=analysis._names)
    title = error_title(analysis)
    error = title[0].lower() + title[1:]
    if table.empty:
        reason = "In every fold, either the fits failed or the held-out rows were too few to give one."
        return Verdict(f"Nested cross-validation has no fold in which to compare the {error}.", [reason])
    finding, reasons = _finding(table, error)
    return Verdict(finding, reasons + _gaps_in_folds(analysis, nested))


def error_title(analysis: Results) -> str:
    return MEASURES[FAMILIES[analysis.dataset.family].error].title


def standing(nested: NestedCV, label: str) -> str:
    """The verdict on one procedure, in a few words."""
    table = nested.comparison
    if label not in table.index:
        return "not compared"
    if not _is_tested(table):
        return ""
    if not table.among_best[label]:
        return "worse"
    return "best" if table.among_best.sum() == 1 else "may be best"


def _is_tested(table: pd.DataFrame) -> bool:
    return len(table) > 1 and table.folds.iloc[0] > 1


def _finding(table: pd.DataFrame, error: str) -> Verdict:
    """`table` holds the rivals by name, from the lowest error to the highest."""
    names, k = list(table.index), len(table)
    decimals = decimals_for(table["mean"].to_numpy()[:1])
    values = [fixed(mean, decimals).text for mean in table["mean"]]
    if k == 1:
        finding = f"By nested cross-validation, the {error} of {names[0]} is {values[0]}."
        return Verdict(finding, ["There is no other procedure to compare it with."])
    if not _is_tested(table):
        return Verdict("Nested cross-validation cannot compare the procedures on a single fold.", [])
    worse = list(table.index[~table.among_best])
    if len(worse) == k - 1:
        reason = f"Its {error} is {values[0]}, against {values[1]} for the next best, {names[1]}."
        return Verdict(f"{names[0]} predicts best by nested cross-validation.", [reason])
    lowest = f"The lowest {error} is {values[0]}, for {names[0]}"
    if worse:
        finding = (
            f"Nested cross-validation finds no single best procedure: {k - len(worse)} of the {k} cannot be "
            "told apart."
        )
        losers = f"{joined(worse)} predict{'s' * (len(worse) == 1)} worse than at least one other."
        return Verdict(finding, [losers, f"{lowest}.", _NOT_EQUAL])
    finding = f"Nested cross-validation cannot tell the {k} procedures apart."
    if np.isclose(table["mean"].iloc[0], table["mean"].iloc[-1], rtol=1e-9, atol=0):
        return Verdict(finding, [f"They have the same {error}, {values[0]}."])
    return Verdict(finding, [f"{lowest}, and the highest is {values[-1]}, for {names[-1]}.", _NOT_EQUAL])


def _gaps_in_folds(analysis: Results, nested: NestedCV) -> list[str]:
    """Who does not compete, and which folds do not count."""
    table, total = nested.comparison, len(nested.by_fold.index.unique("fold"))
    barred = [analysis._names[label] for label in analysis.fits if label not in table.index]
    sentences = []
    if barred:
        verb = "is" if len(barred) == 1 else "are"
        sentences.append(
            f"{joined(barred)} {verb} not compared, for lack of a fit in some folds. The folds with a fit "
            "may be the easy ones."
        )
    if (used := table.folds.iloc[0]) < total:
        sentences.append(f"This rests on {used:,} of the {total:,} folds, as errors are missing in the rest.")
    return sentences
