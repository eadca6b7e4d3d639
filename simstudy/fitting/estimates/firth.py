"""Logistic regression with Jeffreys' prior (Firth 1993), whose estimates are finite under separation."""

from typing import NamedTuple

import numpy as np

from simstudy.errors import NotApplicable
from simstudy.families import Family
from simstudy.fitting.data.arrays import outcome, varying
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.data.standardise import read_only
from simstudy.fitting.estimates.solutions import warn_about
from simstudy.fitting.estimates.unpenalised import require_more_rows, require_more_training_rows, unpenalised
from simstudy.fitting.fit import Fit
from simstudy.solvers.constants import DEPENDENT, NOT_CONVERGED
from simstudy.solvers.losses.response import LOGISTIC

_TOLERANCE = 1e-20  # of the Newton decrement


class _Point(NamedTuple):
    coef: np.ndarray
    objective: float  # the deviance less the log determinant of the information
    risk: np.ndarray
    weight: np.ndarray
    leverage: np.ndarray


def jeffreys_fit(sample: Sample) -> Fit:
    """Firth's (1993) logistic regression on all covariates, which is finite under separation.

    It maximises the likelihood times the root of the information's determinant.

    Args:
        sample: The training sample, with a binary outcome.

    Returns:
        The fit, with Wald's standard errors.

    Raises:
        NotApplicable: If the outcome is not binary, or the covariates are as many as the rows, or collinear.

    Examples:
        >>> from simstudy import Sample, jeffreys_fit
        >>> X, y = [[1], [2], [3], [4], [5], [6]], [0, 0, 0, 1, 1, 1]
        >>> separated = Sample(X, y, "binomial")
        >>> jeffreys_fit(separated).coef.round(2)
        array([1.93])
    """
    if outcome(sample).response.kind != LOGISTIC:
        raise NotApplicable("Firth's estimate needs a binary outcome. Use ols or ridge.")
    require_more_rows(sample, len(varying(sample)), "Firth's estimate")
    if outcome(sample).spread == 0:
        return unpenalised(sample)
    coef, se, full_rank = sample.remember("firth", lambda: _fit_rows(sample, np.ones(sample.n, bool)))
    if not full_rank:
        unpenalised(sample)  # raises NotApplicable, and names the collinear columns
    return Fit(coef[1:].copy(), coef.item(0), se=se[1:].copy())


def jeffreys_in_folds(sample: Sample) -> np.ndarray:
    """The coefficients without each fold in turn: K by p."""
    require_more_training_rows(sample, "Refitting the initial estimate by firth")
    return np.array([_fit_rows(sample, sample.folds != k)[0][1:] for k in range(sample.folds.max() + 1)])


def _fit_rows(sample: Sample, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """The intercept and coefficients, their SEs, and whether no column had to be left out as collinear."""
    X = np.column_stack([np.ones(sample.n), sample.X])[rows]
    kept = np.append(0, varying(sample) + 1)
    while True:
        basis, triangle = np.linalg.qr(X[:, kept])
        new = triangle.diagonal() ** 2 > DEPENDENT * np.square(triangle).sum(axis=0)
        if new.all():
            break
        kept = np.delete(kept, new.argmin())
    # The prior does not depend on the basis, and an orthonormal one loses no digits.
    best, converged = _maximise(outcome(sample).family, basis, sample.y[rows])
    if not converged:
        warn_about(sample, NOT_CONVERGED)
    back = np.linalg.inv(triangle)
    coef, se = np.zeros((2, sample.p + 1))
    coef[kept] = back @ best.coef
    se[kept] = np.sqrt(np.vecdot(back @ np.linalg.inv(basis.T * best.weight @ basis), back))
    return read_only(coef), read_only(se), len(kept) > len(varying(sample))


def _maximise(family: Family, X: np.ndarray, y: np.ndarray) -> tuple[_Point, bool]:
    """Newton's steps as if each row had half its leverage in further events, and as much in non-events."""
    point = _at(family, X, y, np.zeros(X.shape[1]))
    for _ in range(2000):
        score = (y - point.risk + point.leverage * (0.5 - point.risk)) @ X
        step = np.linalg.solve(X.T * (point.weight * (1 + point.leverage)) @ X, score)
        if score @ step <= _TOLERANCE:
            return point, True
        for halvings in range(40):
            trial = _at(family, X, y, point.coef + step / 2**halvings)
            if trial.objective <= point.objective + 1e-12 * len(y):
                point = trial
                break
        else:
            break
    return point, False


def _at(family: Family, X: np.ndarray, y: np.ndarray, coef: np.ndarray) -> _Point:
    eta = X @ coef
    risk = family.mean(eta)
    weight = risk * family.mean(-eta)
    information = X.T * weight @ X
    sign, log_determinant = np.linalg.slogdet(information)
    if sign <= 0:
        return _Point(coef, np.inf, risk, weight, weight)
    leverage = weight * np.vecdot(X @ np.linalg.inv(information), X)
    return _Point(coef, family.deviance(y, eta) - log_determinant, risk, weight, leverage)
