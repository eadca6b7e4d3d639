import numpy as np

from simstudy import Fit, Sample, lasso_path, method


@method("fragile_lasso")
def fragile_lasso(sample: Sample) -> Fit:
    """The lasso itself, but it fails when the chosen model is large."""
    fit = lasso_path(sample).choose("opt")
    if np.count_nonzero(fit.coef) > 9:
        raise RuntimeError("did not converge")
    return fit


@method("bad_intercept")
def bad_intercept(sample: Sample) -> Fit:
    """The lasso with its intercept off by 100."""
    fit = lasso_path(sample).choose("opt")
    return Fit(fit.coef, fit.intercept + 100)
