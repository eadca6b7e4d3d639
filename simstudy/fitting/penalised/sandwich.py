"""Closed-form standard errors of the garrote."""

import numpy as np

from simstudy.errors import NotApplicable
from simstudy.fitting.data.arrays import WHOLE, outcome, pad, split_weights, varying, with_intercept
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.estimates.base_model import base_fits
from simstudy.fitting.fit import Fit
from simstudy.fitting.tuning.rules import residual_variance
from simstudy.solvers.constants import SEPARATED


def garrote_se(sample: Sample, fit: Fit, initial: np.ndarray, kind: str) -> np.ndarray | None:
    """Closed-form standard errors of the garrote, from the covariance  s2 (G + t D)^-1 G (G + t D)^-1.

    On the selected variables, G = X'X and D = diag(1 / (c_j b_j^2)), with 0 for a forced one. For a
    likelihood s2 is 1 and G is the information at the fit, with the intercept profiled out.

    Args:
        sample: The training sample.
        fit: The garrote's fit, with its `penalty` in `tuning`.
        initial: The initial estimate b.
        kind: For `sandwich`, t is the penalty and s2 comes from the garrote's RSS. For `lqa`, t is n times
            the penalty and s2 comes from the full model.

    Returns:
        An SE for each covariate, 0 if it was dropped. Where G + t D has no inverse, as when forced
        covariates separate the outcome, the result is None and the sample gets a warning.

    Raises:
        NotApplicable: If the outcome is Gaussian and n is at most p + 1.

    Examples:
        >>> from simstudy import Sample, garrote_se, initial_estimate, lasso_path, load_dataset
        >>> data = load_dataset("prostate")
        >>> sample = Sample(data.X, data.y)
        >>> b = initial_estimate(sample)
        >>> fit = lasso_path(sample, b, nonnegative=True, penalty=0.02).choose()
        >>> garrote_se(sample, fit, b, "sandwich")[:3].round(2)
        array([0.09, 0.08, 0.  ])
    """
    se, selected = np.zeros(sample.p), np.flatnonzero(fit.coef)
    df = sample.n - len(varying(sample)) - 1
    family = outcome(sample).family
    if family.least_squares and df < 1:
        raise NotApplicable(f"The {kind} standard errors need n > p + 1. Use se=bootstrap.")
    if not len(selected):
        return se
    X = sample.X[:, selected]
    eta = fit.intercept + X @ fit.coef[selected]
    if family.least_squares:
        variance = family.deviance(sample.y, eta) / df if kind == "sandwich" else residual_variance(sample)
        gram = X.T @ X
    else:
        whole = outcome(sample).information(with_intercept(X.T), pad(eta), split_weights(sample, WHOLE)[0])
        gram, variance = sample.n * (whole[1:, 1:] - np.outer(whole[0, 1:], whole[0, 1:]) / whole[0, 0]), 1.0
    t = ~sample.forced[selected] * fit.tuning.get("penalty", 0) * (1 if kind == "sandwich" else sample.n)
    penalised = gram + np.diag(t / (fit.coef * initial)[selected])
    if base_fits(sample, WHOLE)[0].flag & SEPARATED or _singular(penalised):
        sample.warn(
            f"There are no {kind} standard errors: the outcome is separated, or the selected covariates are "
            "collinear. The fit itself is kept."
        )
        return None
    inverse = np.linalg.inv(penalised)
    se[selected] = np.sqrt(variance * np.abs(np.vecdot(inverse @ gram, inverse)))
    return se


def _singular(matrix: np.ndarray) -> bool:
    if not (np.isfinite(matrix).all() and (matrix.diagonal() > 0).all()):
        return True
    sizes = np.sqrt(matrix.diagonal())
    return bool(np.linalg.eigvalsh(matrix / np.outer(sizes, sizes))[0] < 1e-14)
