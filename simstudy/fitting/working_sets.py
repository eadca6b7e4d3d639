"""Sparse paths on wide data: solved on a few hundred columns, and proved optimal over all of them.

A column's *pull* is its gradient over the penalty; it belongs in the model if that exceeds 1. After each
stride of penalties one single-precision product gives every column's pull at the stride's two ends, for all
splits at once. That bounds the pull in between; the few columns whose bound reaches 1 are checked exactly.
"""

import numpy as np

from simstudy.fitting.arrays import after_forced, forced, outcome, shares, with_intercept
from simstudy.fitting.base_model import base_model, base_residuals
from simstudy.fitting.follow import Penalty, follow, follow_all
from simstudy.fitting.sample import Sample
from simstudy.fitting.solutions import Solutions, gather
from simstudy.solvers.constants import SEPARATED

_STRIDE = 20  # penalties solved between two checks of all columns
_RESERVE = 400  # inactive columns in a working set
_SMALL = 400_000  # a matrix with fewer values is quicker to solve whole


def follow_sparse(
    sample: Sample, used: np.ndarray, multipliers: np.ndarray, penalty: Penalty, folds: bool
) -> Solutions:
    """Every split's path on the forced covariates and `used`. `multipliers` has a row per split, or one."""
    # An elastic net can use every column, so the solver would make room for a square matrix of them.
    small = len(used) * (max(sample.n, len(used)) if penalty.l2 else sample.n) <= _SMALL
    if small or len(used) <= sample.n + _RESERVE:
        values, flags = follow_all(sample, sample.X.T[used], multipliers, penalty, folds)
        ever = np.flatnonzero(values[:, :, 1:].any(axis=(0, 1)))
        return Solutions(
            np.append(forced(sample), used)[ever], values.take(np.append(0, ever + 1), axis=2), flags
        )

    everywhere = np.zeros((len(multipliers), sample.p))
    everywhere[:, used] = multipliers
    pulls = sample.remember(("base gradients", folds), lambda: base_residuals(sample, folds) @ sample.X)
    starts = base_model(sample, folds).values[:, 0]
    walkers = [
        _Walker(sample, share, everywhere[split % len(everywhere)], penalty, starts[split], pulls[split])
        for split, share in enumerate(shares(sample, folds))
    ]
    single = sample.remember("single precision", lambda: sample.X.T.astype(np.float32))
    # A check that fails enlarges a working set and one that passes moves down the grid, so this ends.
    while walking := [walker for walker in walkers if not walker.done]:
        ends = np.concatenate([walker.attempt() for walker in walking], dtype=np.float32)
        for walker, gradients in zip(walking, (ends @ single.T).reshape(-1, 2, sample.p), strict=True):
            walker.check(gradients)
    return gather([walker.runs for walker in walkers])


class _Walker:
    """One split's progress down the grid."""

    def __init__(
        self,
        sample: Sample,
        share: np.ndarray,
        multipliers: np.ndarray,
        penalty: Penalty,
        start: np.ndarray,
        gradient: np.ndarray,
    ) -> None:
        self._sample, self._share, self._multipliers, self._penalty = sample, share, multipliers, penalty
        self._unit = np.abs(multipliers).max() or 1.0
        self._relative = multipliers / self._unit
        self._position = 0
        self._lead = len(start)  # the intercept and the forced covariates
        self._active, self._coef = np.zeros(0, np.int64), start
        self._working = self._nearest(self._pull(gradient * self._relative))
        self.runs: list[Solutions] = []
        self.done = False

    def attempt(self) -> np.ndarray:
        """Solve the next stride on the working set. Returns its first and last residual, over the penalty."""
        sample, working = self._sample, self._working
        span = slice(self._position, self._position + _STRIDE)
        design = with_intercept(after_forced(sample, sample.X.T[working] * self._multipliers[working, None]))
        start = np.zeros(len(design))
        start[self._places(np.searchsorted(working, self._active))] = self._coef
        self._values, self._flags = follow(sample, design, self._share, self._penalty, span, start)
        solved = len(self._flags) - np.count_nonzero(self._flags[:-1] & SEPARATED)
        data, eta = outcome(sample), self._values[:solved] @ design
        scale = self._unit / (self._penalty.l1 * self._penalty.levels[span][:solved, None])
        self._residuals = (scale * data.residuals(eta, self._share))[:, : sample.n]
        return self._residuals[[0, -1]]

    def check(self, gradients: np.ndarray) -> None:
        """Keep the solutions before the first that a column outside the working set would improve."""
        pull = self._pull(gradients * self._relative).max(axis=0)
        suspect = pull + self._margin() * np.abs(self._relative) >= 1
        suspect[self._working] = False
        suspects = np.flatnonzero(suspect)
        exact = self._pull(self._residuals @ self._sample.X[:, suspects] * self._relative[suspects])
        violated = exact > 1
        kept = int(np.argmax(np.append(violated.any(axis=1), True)))
        if kept:
            self._keep(kept)
        needed = np.append(suspects[violated.any(axis=0)], self._active if kept else self._working)
        self._working = np.union1d(self._nearest(pull), needed)

    def _margin(self) -> float:
        """How far a standardised column's gradient can stray beyond its values at the ends."""
        residuals, n = self._residuals, self._sample.n
        offsets = residuals - residuals[0]
        chord = offsets[-1]
        along = np.clip(offsets @ chord / (chord @ chord + 1e-300), 0, 1)
        curvature = np.linalg.norm(offsets - along[:, None] * chord, axis=1).max()
        rounding = (n + 2) * np.finfo(np.float32).eps * np.linalg.norm(residuals, axis=1).max()
        return np.sqrt(n) * (curvature + rounding)

    def _keep(self, count: int) -> None:
        values, flags = self._values[:count], self._flags[:count]
        active = np.flatnonzero(values[-1, self._lead :])
        self._active, self._coef = self._working[active], values[-1, self._places(active)]
        self._position += count
        remaining = len(self._penalty.levels) - self._position
        stopped = bool(flags[-1] & SEPARATED)
        rows = np.minimum(np.arange(count + stopped * remaining), count - 1)
        ever = np.flatnonzero(values[:, self._lead :].any(axis=0))
        used = self._working[ever]
        coef = values[np.ix_(rows, self._places(ever))]
        coef[:, self._lead :] *= self._multipliers[used]
        self.runs.append(Solutions(np.append(forced(self._sample), used), coef[None], flags[None, rows]))
        self.done = stopped or remaining == 0

    def _places(self, working: np.ndarray) -> np.ndarray:
        """In the design, of the unpenalised columns and of these positions in the working set."""
        return np.append(np.arange(self._lead), working + self._lead)

    def _pull(self, gradients: np.ndarray) -> np.ndarray:
        return gradients if self._penalty.nonnegative else np.abs(gradients)

    def _nearest(self, pull: np.ndarray) -> np.ndarray:
        """The columns in the model or nearest to it. Ties stay together, so that the first can win."""
        rank = max(len(pull) - len(self._active) - _RESERVE, 0)
        return np.flatnonzero(pull > max(np.partition(pull, rank)[rank] * (1 - 1e-4), 0))
