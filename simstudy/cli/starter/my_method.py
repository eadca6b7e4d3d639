"""A method of your own. Edit it, then try it with `simstudy methods --check my_method.py`."""

import numpy as np
from pydantic import PositiveInt

from simstudy import Fit, Rule, Sample, lasso_path, method


@method("my_method", families=["gaussian", "binomial"])
def my_method(sample: Sample, keep: PositiveInt = 5, rule: Rule = "opt") -> Fit:
    """The lasso on the covariates most correlated with the outcome.

    `sample.X` is standardised, and a sample also has `y`, `family`, `folds` and `rng`. The other arguments
    are the method's options. To fit by your own means, return `Fit(coef=..., intercept=...)`, with one
    coefficient for each column of `sample.X` and exactly 0 for those not selected.
    """
    strength = np.abs(sample.X.T @ (sample.y - sample.y.mean()))
    multipliers = np.zeros(sample.p)  # 0 keeps a covariate out
    multipliers[np.argsort(-strength, kind="stable")[:keep]] = 1
    return lasso_path(sample, multipliers).choose(rule)
