"""An analysis as tables of text, for the terminal and the page alike."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from simstudy.display.table import Cell, Table
from simstudy.display.terminal import TerminalScreen
from simstudy.families import FAMILIES
from simstudy.fitting.data.folds import FOLDS
from simstudy.guard.training_rows import step_options
from simstudy.one_dataset.cells import (
    NOT_SELECTED,
    decimals_for,
    estimate_rows,
    fixed,
    headings,
    scale_note,
)
from simstudy.one_dataset.full_model_tables import full_model_ratios, full_model_table
from simstudy.one_dataset.gaps import missing_tables
from simstudy.one_dataset.interval_tables import interval_tables, score_table
from simstudy.one_dataset.nested_table import nested_table
from simstudy.one_dataset.ratios import ratio_cells
from simstudy.one_dataset.result import Results
from simstudy.one_dataset.stability_tables import stability_tables
from simstudy.one_dataset.verdict import verdict
from simstudy.summary.names import key_to

_IMPUTED = {
    "complete_cases": "complete cases only",
    "mean": "mean imputation",
    "regression": "regression imputation",
    "multiple": "multiple imputation",
}
_USED = Cell("used")


def printout(analysis: Results, most_rows: int = 30, standardized: bool = True) -> TerminalScreen:
    """The verdict, and every table that has something to show, with at most `most_rows` variables."""
    shown, nested = most_selected(analysis, most_rows), analysis.nested_cv
    parts: list[Table | str] = [f"{analysis.dataset.name}. {headline(analysis)}", *analysis.notes, ""]
    parts += [str(verdict(analysis, nested)), ""] if nested else []
    parts += filled([*missing_tables(analysis.dataset, most_rows), models_table(analysis)])
    parts += estimate_tables(analysis, shown, standardized) + full_model_tables(analysis, shown, standardized)
    parts += filled(nested_table(analysis))
    for label in analysis.fits:
        parts += procedure_tables(analysis, label, shown, most_rows, standardized)
    key = [[name, label] for name, label in key_to(analysis._names).items()]
    parts += filled([Table(["Procedure", "Label"], key, "Key")])
    problems = analysis._readable_problems
    return TerminalScreen([*parts, "Problems", *problems] if problems else parts)


def headline(analysis: Results) -> str:
    data = analysis.dataset
    n, p = data.X.shape
    drawn = "Folds" if analysis.fold_count == FOLDS else f"{analysis.fold_count} folds"
    folds = f"{drawn} drawn with seed {analysis.seed}" if data.folds is None else "Folds as given in the data"
    at = "" if data.time is None else f", timed by {data.reading.get('time', 'its times')}"
    kind = FAMILIES[data.family].describe(data.whole_outcome)
    forced = f" Forced into every model: {', '.join(analysis.forced)}." if analysis.forced else ""
    ties = f" Ties by {analysis.ties.title()}'s method." if analysis.ties else ""
    gaps = f" Missing covariates: {_IMPUTED[analysis._impute]}." if analysis._impute else ""
    return f"Outcome {data.outcome}{at} ({kind}); n = {n:,}, p = {p:,}. {folds}.{ties}{gaps}{forced}"


def filled(tables: Iterable[Table]) -> list[Table]:
    return [table for table in tables if table.rows and len(table.columns) > 1]


def estimate_tables(analysis: Results, shown: list[str], standardized: bool) -> list[Table]:
    """The tables with a row for each variable and a column for each procedure."""
    coefficients = [_coefficients(analysis, shown, standardized), *_hazard_ratios(analysis, shown)]
    return filled([*coefficients, score_table(analysis, shown), _shrinkage(analysis, shown)])


def full_model_tables(analysis: Results, shown: list[str], standardized: bool) -> list[Table]:
    described = [] if np.isnan(analysis.condition_number) else shown
    return filled([full_model_table(analysis, described, standardized), *full_model_ratios(analysis, shown)])


def procedure_tables(
    analysis: Results, label: str, shown: list[str], most_rows: int, standardized: bool
) -> list[Table]:
    """The tables about one procedure alone."""
    found = [
        *interval_tables(analysis, label, shown, standardized),
        *_standard_errors(analysis, label, shown, standardized),
    ]
    if stability := analysis.stability.get(label):
        first, *others = stability_tables(analysis._names[label], stability, most_rows, standardized)
        if analysis._imputations and analysis._imputation(label):
            first = first._replace(note=f"{first.note} Each resample's gaps are handled anew.")
        found += [first, *others]
    return filled(found)


def most_selected(analysis: Results, most: int) -> list[str]:
    """All variables in their order or, if they are too many, those that most procedures select."""
    selected = analysis.selected
    if len(selected) <= most:
        return list(selected.index)
    selective = selected.loc[:, selected.mean() < 0.5]  # methods that keep most variables do not count
    voters = selected if selective.empty else selective
    votes, weight = voters.sum(axis=1).to_numpy(), analysis.coefficients()[voters.columns].abs().sum(axis=1)
    order = np.lexsort((-analysis.scores.rank().sum(axis=1), -weight, -votes))[:most]
    return list(selected.index[order[votes[order] > 0]])


def models_table(analysis: Results) -> Table:
    rows: list[list[str | Cell]] = []
    tunings = {label: dict(fit.tuning) for label, fit in analysis.fits.items()}
    errors = {label: tuning.pop("cv_error") for label, tuning in tunings.items() if "cv_error" in tuning}
    decimals = decimals_for(np.array(list(errors.values())))
    for label, model in analysis.models.iterrows():
        numbers = [fixed(model.n_selected, 0), fixed(model.r2, 3), fixed(model.adjusted_r2, 3)]
        chosen = " ".join(f"{name}={value:.4g}" for name, value in tunings.get(label, {}).items())
        error = fixed(errors.get(label, np.nan), decimals)
        rows.append(
            [analysis._names[str(label)], *numbers, error, chosen if label in tunings else model.status]
        )
    note = "Size: the variables selected. The CV error guided the tuning, so it is optimistic."
    note += FAMILIES[analysis.dataset.family].r2_note
    if any(fit.predict for fit in analysis.fits.values()):
        note += " A flexible fit's R² on its own rows can be far too high: compare with "
        note += f"{analysis._typed('nested_cv')}."
    if any(step_options(analysis._procedures[label], "inference") for label in errors):
        note += " With inference, the CV error and the tuning are those of the selection, not of its refit."
    kinds = analysis._imputations
    if kinds - {"complete_cases"}:
        note += " The tuning folds share the imputations, which also makes the CV error optimistic."
    if "multiple" in kinds:
        note += " R², the CV error and the tuning are means over the imputations."
    if "complete_cases" in kinds:
        note += " For complete cases, R² and the CV error are those of the complete rows."
    return Table(["Procedure", "Size", "R²", "Adj. R²", "CV error", "Tuning"], rows, "Models", note)


def _coefficients(analysis: Results, shown: list[str], standardized: bool) -> Table:
    coef = analysis.coefficients(standardized=standardized)
    note = f"{scale_note(standardized)} A dash: not selected."
    if len(shown) < len(coef):
        whole = "the JSON" if analysis._command_line else "coefficients()"
        note += f" The {len(shown):,} most selected of {len(coef):,} variables are shown; {whole} has all."
    rows = estimate_rows(coef.loc[shown], standardized)
    for i, j in np.argwhere(coef.loc[shown].isna().to_numpy()):
        rows[i][j + 1] = _USED
    if coef.isna().any(axis=None):
        note += " used: in a fit without coefficients."
    if not standardized and FAMILIES[analysis.dataset.family].has_intercept:
        intercepts = analysis.models.intercept[coef.columns]
        rows.insert(0, ["(intercept)", *(fixed(value, decimals_for(intercepts)) for value in intercepts)])
    return Table(["Variable", *headings(coef.columns, analysis._names)], rows, "Coefficients", note)


def _hazard_ratios(analysis: Results, shown: list[str]) -> Iterable[Table]:
    if not FAMILIES[analysis.dataset.family].has_hazard_ratios:
        return
    linear = [label for label, fit in analysis.fits.items() if fit.coef is not None]
    coef = analysis.coefficients(standardized=False).loc[shown, linear]
    rows: list[list[str | Cell]] = [[name, *ratio_cells(row.to_numpy())] for name, row in coef.iterrows()]
    note = f"{scale_note(False)} Above 1, the event comes sooner. A dash: not selected."
    yield Table(["Variable", *headings(coef.columns, analysis._names)], rows, "Hazard ratios", note)


def _shrinkage(analysis: Results, shown: list[str]) -> Table:
    factors = analysis.shrinkage.loc[shown]
    rows: list[list[str | Cell]] = [
        [name, *(fixed(value, 2) if value else NOT_SELECTED for value in row)]
        for name, row in factors[(factors != 0).any(axis=1)].iterrows()
    ]
    note = (
        "The coefficient over the estimate that was shrunk: a garrote's initial estimate, or else the "
        "model's unpenalised fit. A factor above 1 enlarges that estimate."
    )
    return Table(["Variable", *headings(factors.columns, analysis._names)], rows, "Shrinkage factors", note)


def _standard_errors(analysis: Results, label: str, shown: list[str], standardized: bool) -> Iterable[Table]:
    errors = analysis.standard_errors(standardized=standardized)
    if label not in errors.columns.unique("procedure"):
        return
    if list(errors[label]) == ["SE"] and analysis.fits[label].lower is not None:
        return  # its intervals are shown instead
    coef = analysis.coefficients(standardized=standardized)[label]
    table = pd.concat([coef.rename("Estimate"), errors[label]], axis=1).loc[shown]
    rows = estimate_rows(table[(table != 0).any(axis=1)], standardized)
    note = scale_note(standardized)
    if {"sandwich", "lqa"} & set(table):
        note += " sandwich and lqa take the selection as given, so they tend to be too small."
    elif "SE" in table and (coef == 0).any():
        note += " SEs that take the selection as given, as those of a refit do, tend to be too small."
    yield Table(["Variable", *table.columns], rows, "Standard errors", note, f"of {analysis._names[label]}")
