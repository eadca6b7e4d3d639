"""The cross-validation folds that every method shares."""

import numpy as np

from simstudy.families import FAMILIES

FOLDS = 10


def assign_folds(
    y: np.ndarray, family: str, rng: np.random.Generator, k: int = FOLDS, groups: np.ndarray | None = None
) -> np.ndarray:
    """Assign the rows to k folds of equal size, stratum by stratum.

    Rows of one group, such as the copies of a row in a bootstrap sample, go to one fold.
    """
    if groups is not None:
        _, first, group = np.unique(groups, return_index=True, return_inverse=True)
        return assign_folds(y[first], family, rng, k)[group]
    folds = np.empty(len(y), np.int64)
    folds[shuffled_by_stratum(y, family, rng)] = np.arange(len(y)) % k
    return folds


def shuffled_by_stratum(y: np.ndarray, family: str, rng: np.random.Generator) -> np.ndarray:
    order = rng.permutation(len(y))
    return order[np.argsort(FAMILIES[family].strata(y)[order], kind="stable")]


def remaining_folds(given: np.ndarray | None, training: np.ndarray) -> np.ndarray | None:
    """A user's folds may keep related rows together, so those left for training serve for tuning too.

    None if there are none, or if only one would be left.
    """
    return given[training] if given is not None and given.max() > 1 else None


def obstacle(folds: np.ndarray, k: int, y: np.ndarray, family: str) -> str | None:
    """Why these k folds cannot serve for cross-validation, if they cannot."""
    remedy = "Use a fixed penalty, aic or bic; and no tuned initial estimate or shrinkage."
    if k < 2:
        return "Cross-validation needs at least 2 folds, but all rows are in one. Give two or more."
    if not np.bincount(folds, minlength=k).all():
        return f"There are fewer rows ({len(y)}) than folds ({k}). {remedy}"
    reason = FAMILIES[family].fold_obstacle(y, folds)
    return reason and f"{reason} {remedy}"
