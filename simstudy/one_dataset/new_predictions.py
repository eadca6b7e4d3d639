"""Every procedure's prediction for new rows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simstudy.console import plural
from simstudy.datasets.new_data import NewRows
from simstudy.errors import InputError
from simstudy.guard.sandbox import Sandbox
from simstudy.guard.training_rows import predictor_at, step_options
from simstudy.one_dataset.fitter import Trained, train
from simstudy.one_dataset.problems import problems_of
from simstudy.one_dataset.result import Results
from simstudy.one_dataset.risks import expected_outcome
from simstudy.reading.phrases import quoted


def predict_rows(analysis: Results, new: NewRows, at: float | None) -> tuple[pd.DataFrame, list[str]]:
    """A column for each procedure, and sentences on the values that are NaN or in doubt."""
    procedures = analysis._procedures
    takers = [label for label, procedure in procedures.items() if procedure.takes_missing]
    if new.gaps and not (takers or analysis.dataset._coding.complete_cases):
        raise InputError(
            f"{new.gaps} Fill them in, impute them from the training rows with --impute regression, "
            "or leave those rows blank with --complete-cases."
        )
    table, problems, unfilled = pd.DataFrame(np.nan, new.labels, analysis.models.index), [], []
    with Sandbox() as sandbox:
        for label, name in analysis._names.items():
            trained, doubts = _at_new_rows(analysis, label, new.X, sandbox)
            problems += doubts
            if trained.result.fit:
                table[label] = expected_outcome(analysis.dataset.family, trained.new, trained.versions, at)
                unfilled += [name] * bool(np.isnan(trained.new).any())
                for column, rows in _unseen_levels(analysis, label, new.X):
                    table.loc[rows, label] = np.nan
                    problems.append(
                        f"{name} does not predict {plural(rows.sum(), 'new row')}, whose level of "
                        f"{quoted(column)} is in none of the complete rows that it was fitted to."
                    )
    if new.gaps:
        fates = ["Procedures that impute fill them in from the training rows."] * any(
            map(analysis._imputation, takers)
        )
        if unfilled:
            fates.append(f"Those rows get no prediction{' from ' + ', '.join(unfilled) if takers else ''}.")
        problems.insert(0, " ".join([new.gaps, *fates]))
    return table, problems


def _at_new_rows(analysis: Results, label: str, X: np.ndarray, sandbox: Sandbox) -> tuple[Trained, list[str]]:
    procedure, sample, first = analysis._procedures[label], analysis._sample, analysis._trained[label]
    name = analysis._names[label]
    if not (fit := first.result.fit):
        return first, [f"{name} has no fit, and so no predictions."]
    if procedure.builtin or not (fit.predict or fit.fill):
        return first._replace(new=predictor_at(fit, procedure, sample, X)), []
    again = train(procedure, sample, sandbox, X)  # its functions ended with the first sandbox
    unheard = tuple(text for text in again.result.warnings if text not in first.result.warnings)
    doubts = [f"At the new rows, {it}" for it in problems_of(name, again.result._replace(warnings=unheard))]
    if again.result.fit and not np.allclose(again.fitted, first.fitted, equal_nan=True):
        doubts.append(
            f"{name} was fitted again to predict, and gave another fit than the tables show. "
            "Take its random numbers from sample.rng."
        )
    return again, doubts


def _unseen_levels(analysis: Results, label: str, X: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """For a fit to the complete cases, the columns and the new rows with a level that those lack."""
    data = analysis.dataset
    if step_options(analysis._procedures[label], "impute").get("impute") != "complete_cases":
        return
    complete = data.X[~np.isnan(data.X).any(axis=1)]
    for column in data._coding.categories:
        own = np.array(data.columns) == column
        seen = set(map(tuple, complete[:, own]))
        rows = np.array([tuple(row) not in seen and not np.isnan(row).any() for row in X[:, own]])
        if rows.any():
            yield column, rows
