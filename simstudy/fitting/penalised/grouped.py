"""The garrote on groups of columns (Yuan and Lin 2006)."""

from itertools import repeat

import numpy as np
from numpy.typing import ArrayLike

from simstudy.fitting.data.arrays import after_forced, forced, of_splits, optional, with_intercept
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.estimates.base_model import base_gradient
from simstudy.fitting.estimates.solutions import Solutions
from simstudy.fitting.estimates.unpenalised import require_more_rows
from simstudy.fitting.penalised.follow import follow_all, stacked
from simstudy.fitting.penalised.lasso import checked_multipliers
from simstudy.fitting.tuning.grid import penalty_grid
from simstudy.fitting.tuning.path import EmptyPath, Path
from simstudy.solvers.paths.penalty import ConvexPenalty


def grouped_garrote_path(sample: Sample, estimates: ArrayLike, penalty: float | None = None) -> Path:
    """The garrote with one factor for each group of columns (Yuan and Lin 2006).

    It minimises  loss + penalty sum(d_g c_g)  over factors c_g >= 0 on the terms X_g b_g of `sample.groups`,
    where d_g is the number of the group's columns, leaving out constant and forced ones.

    Args:
        sample: The training sample.
        estimates: The b_j: one row, or one for the whole sample followed by one for each training fold.
        penalty: The one penalty to fit, in place of a grid of 100.

    Returns:
        The candidates, from which `choose` picks a `Fit`.

    Examples:
        >>> from simstudy import Sample, grouped_garrote_path, initial_estimate, load_dataset
        >>> data = load_dataset("prostate")
        >>> sample = Sample(data.X, data.y, groups=[0, 1, 1, 2, 3, 4, 5, 6])
        >>> b = initial_estimate(sample)
        >>> fit = grouped_garrote_path(sample, b, penalty=0.005).choose()
        >>> (fit.coef / b)[:3].round(2)
        array([0.97, 0.82, 0.82])
    """
    rows, used = checked_multipliers(sample, np.asarray(estimates, dtype=np.float64)), optional(sample)
    used = used[np.isin(sample.groups[used], sample.groups[used[rows[:, used].any(axis=0)]])]
    _, group, sizes = np.unique(sample.groups[used], return_inverse=True, return_counts=True)
    weights = rows[:, used] / sizes[group]  # this makes it a plain lasso in d_g c_g
    top = np.bincount(group, weights[0] * base_gradient(sample)[used]).max(initial=0)
    if top <= 0:
        return EmptyPath(sample, penalty)
    width = len(np.unique(group[weights[0] != 0])) + len(forced(sample))
    if penalty == 0:
        require_more_rows(sample, width, "A penalty of 0")
    levels = penalty_grid(top, 1e-4 if sample.n > width else 1e-2, penalty)
    return _GroupedPath(sample, used, group, weights, levels, penalty)


class _GroupedPath(Path):
    def __init__(
        self,
        sample: Sample,
        used: np.ndarray,
        group: np.ndarray,
        weights: np.ndarray,
        levels: np.ndarray,
        penalty: float | None,
    ) -> None:
        self._used, self._group, self._weights = used, group, weights
        self._penalty = ConvexPenalty(levels, nonnegative=True, may_stop=not penalty)
        key = ("grouped garrote", used.tobytes(), weights.tobytes(), penalty)
        super().__init__(
            sample, key, {"penalty": levels if penalty is None else levels[-1:]}, penalty is None
        )

    def _solve(self, folds: range) -> Solutions:
        sample, lead, weights = self._sample, len(forced(self._sample)) + 1, of_splits(self._weights, folds)
        order = np.argsort(self._group, kind="stable")
        firsts = np.flatnonzero(np.diff(self._group[order], prepend=-1))
        terms = (np.add.reduceat(sample.X.T[self._used[order]] * row[order, None], firsts) for row in weights)
        designs = (with_intercept(after_forced(sample, each)) for each in terms)
        each = designs if len(weights) > 1 else repeat(next(designs))
        factors, flags = stacked(follow_all(sample, each, self._penalty, folds))
        values = np.concatenate([factors[..., :lead], factors[..., lead + self._group] * weights[:, None]], 2)
        solutions = Solutions(np.append(forced(sample), self._used), values, flags)
        return solutions if self._tuned else solutions.take(slice(-1, None))

    def _training_errors(self) -> tuple[np.ndarray, np.ndarray]:
        """A group counts in full: how many of its coefficients are 0 depends on the base level."""
        sizes = [np.isin(self._group, self._group[coef != 0]).sum() for coef in self.coef[:, self._used]]
        return super()._training_errors()[0], np.array(sizes) + len(forced(self._sample))
