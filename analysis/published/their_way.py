"""Methods as the published studies ran them, to show why some of their numbers differ from ours."""

import numpy as np

from simstudy import Fit, Sample, concave_path, lasso_path, method, ridge_path


@method("ridge_on_glmnets_grid", families=["gaussian"])
def ridge_on_glmnets_grid(sample: Sample) -> Fit:
    """On wide data glmnet's penalties end at a hundredth of their start, which is 1,000 times the lasso's."""
    path, lasso_start = ridge_path(sample), np.abs(sample.y @ sample.X).max() / sample.n
    best = path.cv_error[path.candidates["penalty"] >= 10 * lasso_start / sample.y.std()].argmin()
    return Fit(path.coef[best], path.intercept[best])


@method("scad_in_ten_folds", families=["gaussian"])
def scad_in_ten_folds(sample: Sample) -> Fit:
    """The default of cv.ncvreg, whatever the design says."""
    return concave_path(Sample(sample.X, sample.y, folds=10), "scad", 3.7).choose("opt")


@method("lasso_by_rank", families=["gaussian"], needs_truth=True)
def lasso_by_rank(sample: Sample) -> Fit:
    """The best F1 of the first k to enter the path, for any k. Those that never do follow in their order."""
    ever, true = np.logical_or.accumulate(lasso_path(sample).coef != 0), np.asarray(sample.support)
    ranked = np.argsort(-ever.sum(axis=0), kind="stable")
    size = (true[ranked].cumsum() / (true.sum() + np.arange(1, sample.p + 1))).argmax() + 1
    return Fit(1.0 * np.isin(np.arange(sample.p), ranked[:size]), 0.0)  # only its variables are compared
