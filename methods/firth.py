"""Bias-reduced logistic regression."""

from simstudy import Fit, Sample, jeffreys_fit, method


@method("firth", families=["binomial"])
def firth(sample: Sample) -> Fit:
    """Firth's (1993) logistic regression on all covariates, which stays finite under separation.

    Maximises  log likelihood + log det(information) / 2,  the posterior under Jeffreys' prior.
    """
    return jeffreys_fit(sample)
