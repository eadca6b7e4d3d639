"""The model that every path starts from: the intercept and the forced covariates."""

import numpy as np

from simstudy.fitting.arrays import forced, outcome, shares, with_intercept
from simstudy.fitting.sample import Sample
from simstudy.fitting.solutions import Solutions
from simstudy.fitting.standardise import read_only
from simstudy.fitting.unpenalised import refit_supports, unpenalised


def base_model(sample: Sample, folds: bool) -> Solutions:
    """Its one candidate in each split. Not applicable if the forced covariates cannot be fitted."""

    def compute() -> Solutions:
        data, held = outcome(sample), forced(sample)
        training = shares(sample, folds) > 0
        values = np.zeros((len(training), 1, len(held) + 1))
        values[:, 0, 0] = data.family.link(training @ data.padded / training.sum(axis=1))
        if not len(held) or data.spread == 0:
            return Solutions.exact(held, values)
        unpenalised(sample, held)
        return refit_supports(sample, Solutions.exact(held, values), folds)

    return sample.remember(("base model", folds), compute)


def base_residuals(sample: Sample, folds: bool) -> np.ndarray:
    """Splits by rows, times the rows' shares."""
    data = outcome(sample)
    eta = base_model(sample, folds).values[:, 0] @ with_intercept(sample.X.T[forced(sample)])
    return np.array(list(map(data.residuals, eta, shares(sample, folds))))[:, : sample.n]


def base_gradient(sample: Sample) -> np.ndarray:
    """Each covariate's covariance with those residuals; 0 if it is forced, or that is only rounding error."""

    def compute() -> np.ndarray:
        data = outcome(sample)
        if data.spread and (len(forced(sample)) or not data.family.has_intercept):
            gradient, noise = base_residuals(sample, False)[0] @ sample.X, 1e-12
        else:
            centred = data.y if data.family.least_squares else data.y - data.y.mean()
            gradient, noise = sample.X.T @ centred / sample.n, 1e-14
        gradient[sample.forced | (np.abs(gradient) <= noise * data.spread)] = 0.0
        return read_only(gradient)

    return sample.remember("gradient", compute)
