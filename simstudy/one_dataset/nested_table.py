"""Nested cross-validation as a table of text."""

from collections.abc import Iterable

import pandas as pd

from simstudy.display.table import Cell, Table
from simstudy.families import FAMILIES
from simstudy.measures.catalogue import MEASURES
from simstudy.one_dataset.cells import (
    decimals_for,
    fixed,
)
from simstudy.one_dataset.nested import POOLED_AUC_NOTE
from simstudy.one_dataset.result import Results
from simstudy.summary.sampling import narrow_notes


def nested_table(analysis: Results) -> Iterable[Table]:
    if analysis.nested_cv is None:
        return
    summary, errors = analysis.nested_cv.summary, list(FAMILIES[analysis.dataset.family].test_errors)
    summary = summary[summary["n_selected", "count"] > 0]
    pooled = analysis.nested_cv.pooled_auc
    errors = [name for name in errors if summary[name, "count"].any()]
    folds = len(analysis.nested_cv.by_fold.index.unique("fold"))
    decimals = {name: decimals_for(summary[name, "mean"]) for name in errors}
    gaps, error = analysis.nested_cv.comparison, FAMILIES[analysis.dataset.family].error
    is_compared = len(gaps) > 1
    rows: list[list[str | Cell]] = []
    for label, row in summary.iterrows():
        cells = [_with_se(row[name], places, folds) for name, places in decimals.items()]
        if is_compared:
            cells.append(_gap(gaps, str(label), decimals[error]))
        if pooled is not None:
            cells.insert(0, fixed(pooled[label], 3))
        cells.append(_slope(row["calibration_slope"], folds))
        size = row["n_selected"]
        spread = Cell(f"{size['min']:,.0f} to {size['max']:,.0f}", size["min"])
        rows.append([analysis._names[str(label)], *cells, _marked_mean(size, 1, folds), spread])
    note = f"Means over {folds} held-out folds, with SEs for sampling. No step has seen the held-out rows."
    note += " The range is that of the size over the folds."
    note += (
        " The calibration slope is that of all folds together: below 1, the predictions are too extreme."
        " A model that is empty in all folds, or in all but one, has none."
    )
    if analysis._imputations:
        note += (
            " Imputation is learnt inside each outer split, whose tuning folds share it."
            " Held-out rows are completed without their outcome."
        )
    note = " ".join([note, *narrow_notes(errors)])
    if (summary.xs("count", axis=1, level=1)[[*errors, "n_selected"]] < folds).any(axis=None):
        note += " *: from fewer folds, as a fit failed or a fold has one class or no events."
    columns = ["Procedure", *(MEASURES[name].title for name in errors), "Calibration slope", "Size", "Range"]
    if is_compared:
        columns.insert(1 + len(errors), f"{MEASURES[error].title}\nabove lowest")
        note += " The distance from the lowest error has the SE of a paired difference."
    if pooled is not None:
        columns.insert(1, "Pooled AUC")
        note += f" {POOLED_AUC_NOTE}"
    yield Table(columns, rows, "Nested cross-validation", note)


def _with_se(measure: pd.Series, decimals: int | None, folds: int) -> Cell:
    mean, se = _marked_mean(measure, decimals, folds), fixed(measure["sampling_se"], decimals)
    return Cell(mean.text, mean.value, f"({se.text})" if se.text else "")


def _gap(gaps: pd.DataFrame, label: str, decimals: int | None) -> Cell:
    if label not in gaps.index:
        return Cell("")
    gap, se = (fixed(gaps[column][label], decimals) for column in ("gap", "gap_se"))
    return Cell(gap.text, gap.value, f"({se.text})" if se.value else "")


def _slope(slope: pd.Series, folds: int) -> Cell:
    if not slope["count"]:
        return Cell("")
    marked = "*" if slope["count"] < folds else ""
    return Cell(f"{slope['mean']:z,.2f}{marked}", slope["mean"], f"({slope['sampling_se']:,.2f})")


def _marked_mean(measure: pd.Series, decimals: int | None, folds: int) -> Cell:
    mean = fixed(measure["mean"], decimals)
    return Cell(mean.text + ("*" if measure["count"] < folds else ""), mean.value)
