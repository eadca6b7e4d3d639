"""Least squares and maximum likelihood."""

import numpy as np
from numpy.typing import ArrayLike

from simstudy import solvers
from simstudy.errors import NotApplicable
from simstudy.fitting.data.arrays import (
    WHOLE,
    KernelOutcome,
    fold_sizes,
    outcome,
    split_weights,
    varying,
    with_intercept,
)
from simstudy.fitting.data.batches import over_folds
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.data.sample_data import as_mask
from simstudy.fitting.estimates.separation import separation_warning
from simstudy.fitting.estimates.solutions import Solutions, warn_about
from simstudy.fitting.fit import Fit
from simstudy.solvers.constants import ALIASED, NOT_CONVERGED, SEPARATED


def unpenalised(sample: Sample, columns: ArrayLike | None = None) -> Fit:
    """Least squares or maximum likelihood, with standard errors, on all covariates or the given ones.

    Args:
        sample: The training sample.
        columns: Indices, or a boolean mask. Forced covariates are added; constant ones get the coefficient 0.

    Returns:
        The fit. If the outcome is separated, it stops at finite values and the sample gets a warning.

    Raises:
        NotApplicable: If the covariates are as many as the rows, or collinear.

    Examples:
        >>> from simstudy import Sample, load_dataset, unpenalised
        >>> data = load_dataset("prostate")
        >>> sample = Sample(data.X, data.y)
        >>> fit = unpenalised(sample, [0, 1])
        >>> fit.coef[:3].round(2), fit.se[:3].round(2)
        (array([0.76, 0.28, 0.  ]), array([0.08, 0.08, 0.  ]))
    """
    used = varying(sample)
    if columns is not None:
        used = used[(as_mask(columns, sample.p) | sample.forced)[used]]
    data = outcome(sample)
    require_more_rows(sample, len(used), "An unpenalised fit")
    coef, se = np.zeros(sample.p), np.zeros(sample.p)
    df = sample.n - len(used) - 1 if data.family.least_squares else np.inf
    if data.spread == 0:
        return Fit(coef, data.null_intercept, se=se, df=df)

    solution, loss, flag = fit_columns(sample, used)
    if flag & ALIASED:
        raise NotApplicable(_collinearity(sample, used, solution[1:] != 0))
    warn_about(sample, flag & NOT_CONVERGED)
    if flag & SEPARATED:
        sample.warn(separation_warning(sample, used, solution))
    coef[used] = solution[1:]
    se[used] = sample.remember(("se", used.tobytes()), lambda: _standard_errors(sample, used, solution, loss))
    return Fit(coef, solution[0] + data.offset, se=se, df=df)


def with_standard_errors(sample: Sample, fit: Fit) -> Fit:
    """A path's unpenalised fit, with the standard errors that it would have, had nothing been selected."""

    def compute() -> np.ndarray:
        loss = np.nan
        if data.family.least_squares:
            residuals = data.y - solution[1:] @ sample.X.T[used]
            loss = residuals @ residuals / (2 * sample.n)
        return _standard_errors(sample, used, solution, loss)

    data, used, se = outcome(sample), fit.coef.nonzero()[0], np.zeros(sample.p)
    if len(used):
        solution = np.concatenate([[fit.intercept], fit.coef[used]])
        se[used] = sample.remember(("se", used.tobytes(), solution.tobytes()), compute)
    df = sample.n - len(used) - 1 if data.family.least_squares else np.inf
    return Fit(fit.coef, fit.intercept, fit.tuning, se, df, path=fit.path)


def require_more_rows(sample: Sample, p: int, what: str) -> None:
    if p >= sample.n:
        raise NotApplicable(f"{what} needs more rows than covariates, but n = {sample.n} and p = {p}.")


def require_more_training_rows(sample: Sample, what: str) -> None:
    p, rows = len(varying(sample)), sample.n - fold_sizes(sample).max()
    if p >= rows:
        raise NotApplicable(
            f"{what} needs more rows than covariates in each training fold: {rows} for p = {p}."
        )


def fit_columns(sample: Sample, used: np.ndarray) -> tuple[np.ndarray, float, int]:
    """The intercept and coefficients, the loss and the flag. Of collinear columns the first are kept."""
    return sample.remember(("unpenalised", used.tobytes()), lambda: regress(sample, sample.X.T[used]))


def regress(
    sample: Sample, columns: np.ndarray, weights: np.ndarray | None = None
) -> tuple[np.ndarray, float, int]:
    """Like `fit_columns`, for any columns (one per row), and in any split."""
    solution, weights = (
        np.zeros((1, len(columns) + 1)),
        split_weights(sample, WHOLE)[0] if weights is None else weights,
    )
    losses, flags = _refit_in_turn(outcome(sample), with_intercept(columns), weights, solution == 0, solution)
    return solution[0], losses[0], flags.item()


def refit_supports(sample: Sample, models: Solutions, folds: range) -> Solutions:
    """Each model's variables, fitted again without a penalty in its own split. The model is the start."""
    data, always = outcome(sample), np.append(True, sample.forced[models.used])
    values, flags = np.zeros(models.values.shape), np.zeros(models.values.shape[:2], np.int64)
    design = with_intercept(sample.X.T[models.used])
    for split, weights in enumerate(split_weights(sample, folds)):
        subsets = (models.values[split] != 0) | always
        new = np.append(True, (subsets[1:] != subsets[:-1]).any(axis=1))
        fitted, same_as = np.ascontiguousarray(models.values[split, new]), np.cumsum(new) - 1
        _, found = _refit_in_turn(data, design, weights, subsets[new], fitted)
        values[split], flags[split] = fitted[same_as], found[same_as]
    return Solutions(models.used, values, flags)


def without_penalty(sample: Sample, ends: Solutions, folds: range) -> Solutions:
    """The ends of paths that reach the penalty 0. A separated one stops where `unpenalised` would."""
    refits = refit_supports(sample, ends, folds)
    for split in np.flatnonzero(refits.flags[:, 0] & SEPARATED):
        values, weights = refits.values[split, 0], split_weights(sample, folds)[split]
        support = np.flatnonzero(values[1:])
        values[np.append(0, support + 1)] = regress(sample, sample.X.T[refits.used[support]], weights)[0]
    return refits


def _refit_in_turn(
    data: KernelOutcome, design: np.ndarray, weights: np.ndarray, subsets: np.ndarray, solutions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Overwrites `solutions`, and returns the losses and flags."""
    if not data.family.least_squares:
        return solvers.refit(
            design, data.response, weights, subsets, np.full(len(subsets), np.inf), solutions
        )
    losses = solvers.refit_neighbours(design, data.padded, weights, subsets, solutions)
    flags = np.zeros(len(subsets), np.int64)
    if np.inf in losses.tolist():
        left = losses == np.inf
        fitted, no_cutoffs = solutions[left], losses[left]
        losses[left], flags[left] = solvers.refit(
            design, data.response, weights, subsets[left], no_cutoffs, fitted
        )
        solutions[left] = fitted
    return losses, flags


def unpenalised_in_folds(sample: Sample, used: np.ndarray) -> np.ndarray:
    """The coefficients of the columns `used`, fitted without each fold in turn: K by len(used)."""
    return np.nan_to_num(estimable_in_folds(sample, used))


def estimable_in_folds(sample: Sample, used: np.ndarray) -> np.ndarray:
    """The same, with NaN for a column that is constant in the training rows, or collinear there."""

    def fit(folds: range) -> np.ndarray:
        solutions = np.zeros((len(folds), 1, len(design)))
        for weights, solution in zip(split_weights(sample, folds), solutions, strict=True):
            if flag := _refit_in_turn(data, design, weights, every_column, solution)[1].item():
                warn_about(sample, flag & NOT_CONVERGED)
                if flag & ALIASED:
                    solution[solution == 0] = np.nan
        return solutions[:, 0, 1:]

    data, design = outcome(sample), with_intercept(sample.X.T[used])
    every_column = np.ones((1, len(design)), bool)
    return over_folds(sample, fit)


def intercept_for(sample: Sample, coef: np.ndarray) -> float:
    """The best intercept when the coefficients are given."""
    return outcome(sample).family.intercept(sample.outcome, sample.X @ coef)


def _standard_errors(sample: Sample, used: np.ndarray, solution: np.ndarray, loss: float) -> np.ndarray:
    columns, family = sample.X.T[used], outcome(sample).family
    if family.least_squares:
        df = sample.n - len(used) - 1
        variance = 2 * sample.n * loss / df if df else np.nan
        return np.sqrt(variance * np.linalg.inv(columns @ columns.T).diagonal())
    design = with_intercept(columns)
    information = outcome(sample).information(design, solution @ design, split_weights(sample, WHOLE)[0])
    # Under separation the information is all but singular; the floor keeps the huge SEs finite.
    values, vectors = np.linalg.eigh(sample.n * information)
    return np.sqrt(vectors[1:] ** 2 @ (1 / np.maximum(values, 1e-16 * values[-1])))


def _collinearity(sample: Sample, used: np.ndarray, kept: np.ndarray) -> str:
    names, clauses, X = sample.names, [], sample.X
    if (time := sample.time) is not None:  # only the rows at risk count
        X = X[time >= time[sample.y > 0].min()]
        X = X - X[0]
    for j in used[~kept][:5]:
        earlier = used[kept & (used < j)]
        slopes = np.linalg.lstsq(X[:, earlier], X[:, j])[0]
        partners = ", ".join(names[k] for k in earlier[np.abs(slopes) > 1e-5])
        clauses.append(
            f"{names[j]} is a linear function of {partners}" if partners else f"{names[j]} is constant"
        )
    more = f", and so are {(~kept).sum() - 5} more" if (~kept).sum() > 5 else ""
    among = "" if len(X) == sample.n else " among the rows at risk at the first event"
    return f"The covariates are collinear{among}: {'; '.join(clauses)}{more}. Drop one of each group."
