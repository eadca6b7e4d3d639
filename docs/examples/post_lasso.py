"""A method of one's own."""

from simstudy import Fit, Sample, lasso_path, method, unpenalised


@method("post_lasso")
def post_lasso(sample: Sample) -> Fit:
    """The variables of the cross-validated lasso, refitted without a penalty."""
    return unpenalised(sample, lasso_path(sample).choose("opt").coef != 0)
