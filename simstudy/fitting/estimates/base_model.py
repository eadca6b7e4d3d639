"""The model that every path starts from: the intercept and the forced covariates.

No penalty holds these back. Where they separate the outcome in some rows, their coefficients would grow along
a path for ever. A tiny ridge penalty then stops them at about the size at which `unpenalised` stops.
"""

from typing import NamedTuple

import numpy as np

from simstudy import solvers
from simstudy.fitting.data.arrays import WHOLE, forced, outcome, split_weights, with_intercept
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.data.standardise import read_only
from simstudy.fitting.estimates.separation import named, separating
from simstudy.fitting.estimates.solutions import Solutions
from simstudy.fitting.estimates.unpenalised import regress, unpenalised
from simstudy.solvers.constants import ALIASED, NOT_CONVERGED, SATURATED, SEPARATED
from simstudy.solvers.paths.penalty import ConvexPenalty

RIDGE = 1e-10  # leaves a separated row's linear predictor near 20, and the other rows' fit as it is


class BaseFit(NamedTuple):
    """The base model in one split."""

    weights: np.ndarray
    coef: np.ndarray  # the intercept, then the forced covariates
    flag: int = 0
    ridge: float = 0.0  # on the forced covariates
    saturated: bool = False  # whether it predicts every row, and leaves nothing to select for

    @property
    def noise(self) -> float:
        """A gradient that rounding error, or what is left of the separated rows' residuals, could explain."""
        return np.inf if self.saturated else 1e-12 + 100 * self.ridge * np.abs(self.coef).max()

    def estimable(self, design: np.ndarray) -> np.ndarray:
        """The design, with zeros for any forced column that is collinear in this split.

        Nothing but rounding error would determine the coefficient of such a column.
        """
        if self.flag & ALIASED:
            design = design.copy()
            design[1 : len(self.coef)][self.coef[1:] == 0] = 0.0
        return design


def base_fits(sample: Sample, folds: range) -> list[BaseFit]:
    """One for each split. Not applicable if the forced covariates cannot be fitted to the whole sample."""

    def compute() -> list[BaseFit]:
        data, held, splits = outcome(sample), forced(sample), split_weights(sample, folds)
        if len(held) and data.spread:
            unpenalised(sample, held)
            fits = [base_fit(sample, weights) for weights in splits]
            if folds:
                _warn_of_separated_folds(sample, fits)
            return fits
        training, coef = splits > 0, np.zeros((len(splits), len(held) + 1))
        coef[:, 0] = data.family.link(training @ data.padded / training.sum(axis=1))
        return list(map(BaseFit, splits, coef))

    return sample.remember(("base fits", folds), compute)


def base_fit(sample: Sample, weights: np.ndarray) -> BaseFit:
    columns = sample.X.T[forced(sample)]
    coef, loss, flag = regress(sample, columns, weights)
    if not flag & SEPARATED:
        return BaseFit(weights, coef, flag)
    if loss <= SATURATED * regress(sample, columns[:0], weights)[1]:
        return BaseFit(weights, coef, flag, saturated=True)
    # The grid starts where the first variable would enter, so this fit must have the path's ridge too.
    penalty = ConvexPenalty(np.ones(1), may_stop=False, free=len(coef), forced_ridge=RIDGE)
    design = BaseFit(weights, coef, flag).estimable(with_intercept(columns))
    values, flags = solvers.follow_path(design, outcome(sample).response, weights, penalty, coef)
    return BaseFit(weights, values[0], flag | flags[0], RIDGE)


def _warn_of_separated_folds(sample: Sample, fits: list[BaseFit]) -> None:
    def separators(fits: list[BaseFit]) -> set[int]:
        separated = [fit for fit in fits if fit.flag & SEPARATED]
        return {j for fit in separated for j in separating(sample, forced(sample), fit.coef, fit.weights)}

    if columns := separators(fits) - separators(base_fits(sample, WHOLE)):
        sample.warn(
            "Separation in some training folds: forced covariates predict part of the outcome perfectly "
            "there. Their coefficients were stopped at finite values, and the CV error may be too high. "
            f"This concerns {named(sample, sorted(columns))}."
        )


def base_model(sample: Sample, folds: range) -> Solutions:
    """The same fits, as the one candidate of a path. `base_fits` has warned of any separation."""
    fits = base_fits(sample, folds)
    flags = np.array([[fit.flag & NOT_CONVERGED] for fit in fits])
    return Solutions(forced(sample), np.array([[fit.coef] for fit in fits]), flags)


def base_residuals(sample: Sample, folds: range) -> np.ndarray:
    """The base model's residuals times the rows' weights, splits by rows."""
    data, design = outcome(sample), with_intercept(sample.X.T[forced(sample)])
    residuals = [data.residuals(fit.coef @ design, fit.weights) for fit in base_fits(sample, folds)]
    return np.array(residuals)[:, : sample.n]


def base_gradient(sample: Sample) -> np.ndarray:
    """Each covariate's covariance with those residuals; 0 if it is forced, or that is only rounding error."""

    def compute() -> np.ndarray:
        data = outcome(sample)
        if data.spread and (len(forced(sample)) or not data.family.has_intercept):
            gradient, noise = base_residuals(sample, WHOLE)[0] @ sample.X, base_fits(sample, WHOLE)[0].noise
        else:
            centred = data.y if data.family.least_squares else data.y - data.y.mean()
            gradient, noise = sample.X.T @ centred / sample.n, 1e-14
        gradient[sample.forced | (np.abs(gradient) <= noise * data.spread)] = 0.0
        return read_only(gradient)

    return sample.remember("gradient", compute)
