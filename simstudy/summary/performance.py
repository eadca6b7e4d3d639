"""How well a coefficient is estimated: the measures of Morris, White and Crowther (2019).

Replications are on the last axis, with NaN where there is no fit. Each measure comes with its Monte Carlo
standard error, as `name` and `name_mcse`.
"""

import numpy as np

from simstudy.summary.montecarlo import Estimate, average, t_quantile

Columns = dict[str, np.ndarray]


@np.errstate(all="ignore")
def of_estimates(estimate: np.ndarray, truth: np.ndarray, folds_per_repeat: int = 1) -> Columns:
    """Inclusion frequency, mean, bias, empirical SE, MSE and RMSE."""
    mean = average(estimate, folds_per_repeat)
    mse = average((estimate - truth[..., None]) ** 2, folds_per_repeat)
    squares = average((estimate - mean.value[..., None]) ** 2, folds_per_repeat)
    spread = np.sqrt(squares.value * mean.used / (mean.used - 1))
    spread_mcse = np.where(
        _suits_textbook(estimate, folds_per_repeat),
        spread / np.sqrt(2 * (mean.used - 1)),
        _root(squares)[1] * np.sqrt(mean.used / (mean.used - 1)),
    )
    return _columns(
        inclusion=_share(estimate != 0, np.isnan(estimate), folds_per_repeat),
        estimate=(mean.value, mean.mcse),
        bias=(mean.value - truth, np.where(np.isnan(truth), np.nan, mean.mcse)),
        empirical_se=(spread, spread_mcse),
        mse=(mse.value, mse.mcse),
        rmse=_root(mse),
    )


@np.errstate(all="ignore")
def of_standard_errors(
    estimate: np.ndarray,
    se: np.ndarray,
    df: np.ndarray,
    truth: np.ndarray,
    spread: Columns,
    level: float = 0.95,
    folds_per_repeat: int = 1,
) -> Columns:
    """Model SE, its error in per cent of the empirical SE (from `spread`), coverage and power."""
    reach = _reach(se, df, level)
    miss = np.abs(estimate - truth[..., None])
    model, model_mcse = _root(average(se**2, folds_per_repeat))
    empirical = np.where(spread["empirical_se"] > 0, spread["empirical_se"], np.nan)
    ratio = model / empirical
    ratio_mcse = np.hypot(model_mcse, ratio * spread["empirical_se_mcse"]) / empirical
    return _columns(
        model_se=(model, model_mcse),
        model_se_error=(100 * (ratio - 1), 100 * ratio_mcse),
        coverage=_share(miss <= reach, np.isnan(miss + reach), folds_per_repeat),
        power=_share(np.abs(estimate) > reach, np.isnan(reach), folds_per_repeat),
    )


@np.errstate(all="ignore")
def when_selected(
    estimate: np.ndarray,
    se: np.ndarray,
    df: np.ndarray,
    truth: np.ndarray,
    level: float,
    folds_per_repeat: int,
) -> Columns:
    """Bias and coverage among the fits that select the variable."""
    error = np.where(estimate != 0, estimate, np.nan) - truth[..., None]
    bias, reach = average(error, folds_per_repeat), _reach(se, df, level)
    return _columns(
        conditional_bias=(bias.value, bias.mcse),
        conditional_coverage=_share(np.abs(error) <= reach, np.isnan(error + reach), folds_per_repeat),
    )


@np.errstate(all="ignore")
def against_reference(estimate: np.ndarray, reference: np.ndarray, folds_per_repeat: int = 1) -> Columns:
    """The gain in precision over the reference, in per cent, on the replications that both have."""
    pairs = np.where(np.isnan(estimate + reference), np.nan, [estimate, reference])
    means = average(pairs)
    own, other = pairs - means.value[..., None]
    own_variance, other_variance, covariance = average(np.array([own**2, other**2, own * other])).value
    ratio = np.where(own_variance > 0, other_variance / own_variance, np.nan)
    unexplained = np.maximum(1 - covariance**2 / (own_variance * other_variance), 0)
    mcse = np.where(
        _suits_textbook(pairs, folds_per_repeat).all(axis=0),
        2 * ratio * np.sqrt(unexplained / (means.used[0] - 2)),  # N - 2, as in Stata's simsum
        average(other**2 - ratio[..., None] * own**2, folds_per_repeat).mcse / own_variance,
    )
    return _columns(precision_gain=(100 * (ratio - 1), 100 * mcse))


def _reach(se: np.ndarray, df: np.ndarray, level: float) -> np.ndarray:
    """Half the width of each interval."""
    distinct, position = np.unique(df, return_inverse=True)
    return t_quantile((1 + level) / 2, distinct)[position] * se


def _suits_textbook(estimate: np.ndarray, folds_per_repeat: int) -> np.ndarray:
    """The textbook errors need independent, normal estimates. The others are by the delta method."""
    return (estimate != 0).all(axis=-1) & (folds_per_repeat == 1)


def _share(event: np.ndarray, unknown: np.ndarray, folds_per_repeat: int) -> tuple[np.ndarray, np.ndarray]:
    share = average(np.where(unknown, np.nan, event), folds_per_repeat, proportion=True)
    return share.value, share.mcse


def _root(square: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """The square root of a mean, by the delta method."""
    root = np.sqrt(square.value)
    return root, square.mcse / np.where(root > 0, 2 * root, 1)


def _columns(**measures: tuple[np.ndarray, np.ndarray]) -> Columns:
    return {
        name + suffix: column
        for name, pair in measures.items()
        for suffix, column in zip(("", "_mcse"), pair, strict=True)
    }
