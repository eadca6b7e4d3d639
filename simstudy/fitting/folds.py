"""The cross-validation folds that every method shares."""

import numpy as np

FOLDS = 10


def assign_folds(
    y: np.ndarray, family: str, rng: np.random.Generator, k: int = FOLDS, groups: np.ndarray | None = None
) -> np.ndarray:
    """Deal the rows into k folds of equal size, class by class if the outcome is binary.

    Rows of one group, such as the copies of a row in a bootstrap sample, go to one fold.
    """
    if groups is not None:
        _, first, group = np.unique(groups, return_index=True, return_inverse=True)
        return assign_folds(y[first], family, rng, k)[group]
    order = rng.permutation(len(y))
    if family == "binomial":
        order = order[np.argsort(y[order], kind="stable")]
    folds = np.empty(len(y), np.int64)
    folds[order] = np.arange(len(y)) % k
    return folds


def remaining_folds(given: np.ndarray | None, training: np.ndarray) -> np.ndarray | None:
    """A user's folds may keep related rows together, so those left for training serve for tuning too.

    None if there are none, or if only one would be left.
    """
    return given[training] if given is not None and given.max() > 1 else None


def obstacle(folds: np.ndarray, k: int, y: np.ndarray, family: str) -> str | None:
    """Why these k folds cannot serve for cross-validation, if they cannot."""
    remedy = "Use a fixed penalty, aic or bic; and no tuned initial estimate or shrinkage."
    sizes = np.bincount(folds, minlength=k)
    if k < 2:
        return "Cross-validation needs at least 2 folds, but all rows are in one. Give two or more."
    if not sizes.all():
        return f"There are fewer rows ({len(y)}) than folds ({k}). {remedy}"
    if family == "binomial":
        events = np.bincount(folds, weights=y, minlength=k)
        for value, counts in ((1, events), (0, sizes - events)):
            if np.count_nonzero(counts) == 1:
                return (
                    f"The class y = {value} is too rare to be in every training fold: "
                    f"one fold holds all {counts.sum():.0f} of its rows. {remedy}"
                )
    return None
