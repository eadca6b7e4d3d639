"""The two benchmarks: no selection at all, and perfect selection."""

from simstudy import Fit, Sample, method, unpenalised


@method("ols")
def ols(sample: Sample) -> Fit:
    """Least squares or maximum likelihood on all covariates."""
    return unpenalised(sample)


@method("oracle", needs_truth=True)
def oracle(sample: Sample) -> Fit:
    """Least squares or maximum likelihood on the true variables."""
    return unpenalised(sample, sample.support)
