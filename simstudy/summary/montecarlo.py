"""Means and their Monte Carlo errors (Morris, White and Crowther 2019)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simstudy.errors import InputError


class Estimate(NamedTuple):
    """Arrays of one shape: estimates, their Monte Carlo variances and what those rest on."""

    value: np.ndarray
    variance: np.ndarray
    df: np.ndarray
    used: np.ndarray

    @property
    def mcse(self) -> np.ndarray:
        return np.sqrt(self.variance)

    def interval(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        """The two-sided t interval."""
        half_width = t_quantile((1 + check_level(level)) / 2, self.df) * self.mcse
        return self.value - half_width, self.value + half_width


@np.errstate(all="ignore")
def average(values: np.ndarray, folds_per_repeat: int = 1, *, proportion: bool = False) -> Estimate:
    """The mean over the last axis, the replications, leaving out NaN.

    The folds of one repeat of cross-validation are not independent, so the variance is taken between
    repeats, each weighted by the folds it has. With a single repeat it is taken between the folds.
    """
    present = ~np.isnan(values)
    used = np.asarray(np.count_nonzero(present, axis=-1))
    complete = present.all()
    mean = (values if complete else np.where(present, values, 0.0)).sum(axis=-1) / used
    residuals = values - mean[..., None]
    if not complete:
        residuals[~present] = 0.0

    units, squares = used, np.vecdot(residuals, residuals)
    if folds_per_repeat > 1:
        starts = np.arange(0, values.shape[-1], folds_per_repeat)
        repeats = np.logical_or.reduceat(present, starts, axis=-1).sum(axis=-1)
        totals = np.add.reduceat(residuals, starts, axis=-1)
        units = np.where(repeats > 1, repeats, units)
        squares = np.where(repeats > 1, np.vecdot(totals, totals), squares)
    df = np.where(units > 1, units - 1.0, np.nan)
    if proportion and folds_per_repeat == 1:
        return Estimate(mean, np.where(units > 1, mean * (1 - mean) / used, np.nan), df, used)
    return Estimate(mean, squares / used**2 * units / df, df, used)


def stack(estimates: Iterable[Estimate], axis: int = 0) -> Estimate:
    """Estimates of one shape as a single one with a further axis."""
    return Estimate(*(np.stack(field, axis=axis) for field in zip(*estimates, strict=True)))


@np.errstate(all="ignore")
def pool(strata: Estimate) -> Estimate:
    """The equally weighted mean of independent estimates along the first axis, with Satterthwaite's df."""
    count, total = len(strata.value), strata.variance.sum(axis=0)
    df = 1 / ((strata.variance / total) ** 2 / strata.df).sum(axis=0)
    df = np.where(total > 0, df, strata.df.sum(axis=0))
    return Estimate(
        strata.value.sum(axis=0) / count, total / np.float64(count**2), df, strata.used.sum(axis=0)
    )


def t_quantile(probability: float | np.ndarray, df: np.ndarray) -> np.ndarray:
    """Student's quantile; the normal one where `df` is infinite."""
    from scipy.special import ndtri, stdtrit

    return np.where(np.isinf(df), ndtri(probability), stdtrit(df, probability))


def check_level(level: float) -> float:
    if not 0 < level < 1:
        raise InputError(f"level: {level:g} is not between 0 and 1. For 95% intervals, give 0.95.")
    return level
