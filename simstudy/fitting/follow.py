"""Penalised paths by the active-set solver; for wide data on working sets, checked against every column."""

from dataclasses import dataclass

import numpy as np

from simstudy import solvers
from simstudy.fitting.arrays import outcome, shares, with_intercept
from simstudy.fitting.sample import Sample
from simstudy.fitting.solutions import Solutions, gather
from simstudy.solvers.constants import SEPARATED, TIE

_STRIDE = 10  # penalties solved between two checks of all columns
_FITS_IN_CACHE = 150_000  # values; a smaller matrix is solved whole
_RESERVE = 300  # inactive columns in a working set


@dataclass(frozen=True)
class Penalty:
    """levels[k] * (l1 |c|_1 + l2 |c|^2 / 2), on the coefficients c of the multiplied columns."""

    levels: np.ndarray
    l1: float = 1.0
    l2: float = 0.0
    nonnegative: bool = False
    may_stop: bool = True  # whether a logistic path ends once the deviance is all but explained


def follow(
    sample: Sample, design: np.ndarray, share: np.ndarray, penalty: Penalty, span: slice, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The solutions and flags of one split, for a span of the levels."""
    data, levels = outcome(sample), penalty.levels[span]
    values, flags = np.zeros((len(levels), len(design))), np.zeros(len(levels), np.int64)
    problem = (design, data.padded, share, data.binomial, penalty.nonnegative)
    solvers.follow_path(*problem, levels, penalty.l1, penalty.l2, penalty.may_stop, start, values, flags)
    return values, flags


def follow_all(
    sample: Sample, columns: np.ndarray, multipliers: np.ndarray, penalty: Penalty, folds: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Every split's path on all the given columns. `multipliers` has one row per split, or one for all."""
    splits, start = shares(sample, folds), np.zeros(len(columns) + 1)
    designs = (with_intercept(columns * row[:, None]) for row in multipliers)
    if len(multipliers) == 1:
        designs = (design for design in list(designs) * len(splits))
    paths = [
        follow(sample, *split, penalty, slice(None), start) for split in zip(designs, splits, strict=True)
    ]
    values, flags = map(np.array, zip(*paths, strict=True))
    values[:, :, 1:] *= multipliers[:, None, :]
    return values, flags


def follow_lasso(
    sample: Sample, used: np.ndarray, multipliers: np.ndarray, penalty: Penalty, folds: bool
) -> Solutions:
    """Every split's sparse path on the covariates `used`."""
    if len(used) <= sample.n + _RESERVE or len(used) * sample.n <= _FITS_IN_CACHE:
        values, flags = follow_all(sample, sample.X.T[used], multipliers, penalty, folds)
        ever = np.flatnonzero(values[:, :, 1:].any(axis=(0, 1)))
        return Solutions(used[ever], values.take(np.append(0, ever + 1), axis=2), flags)

    splits = shares(sample, folds)
    everywhere = np.zeros((len(multipliers), sample.p))
    everywhere[:, used] = multipliers
    rows = np.broadcast_to(everywhere, (len(splits), sample.p))
    walkers = [_Walker(sample, share, row, penalty) for share, row in zip(splits, rows, strict=True)]
    single = sample.remember("single precision", lambda: sample.X.astype(np.float32))
    # A check that fails enlarges a working set and one that passes ends a stride, so this loop ends.
    while walking := [walker for walker in walkers if not walker.done]:
        residuals = [walker.attempt() for walker in walking]
        gradients = np.concatenate(residuals).astype(np.float32) @ single
        end = 0
        for walker, residual in zip(walking, residuals, strict=True):
            start, end = end, end + len(residual)
            walker.check(gradients[start:end], residual)
    return gather([walker.runs for walker in walkers])


class _Walker:
    """One split's progress down the grid."""

    def __init__(self, sample: Sample, share: np.ndarray, multipliers: np.ndarray, penalty: Penalty) -> None:
        self._sample, self._share, self._multipliers, self._penalty = sample, share, multipliers, penalty
        self.runs: list[Solutions] = []
        self._position = 0
        self._start = np.zeros(sample.p + 1)
        self._unit = np.abs(multipliers).max()
        y = outcome(sample).padded
        gradient = (share * (y - share @ y))[: sample.n] @ sample.X
        self._working = self._most_urgent(self._pull(gradient[None]), 0)
        self.done = False

    def attempt(self) -> np.ndarray:
        """Solve the next stride on the working set. Returns residuals scaled so that a pull above 1 violates."""
        sample, working = self._sample, self._working
        span = slice(self._position, self._position + _STRIDE)
        design = with_intercept(sample.X.T[working] * self._multipliers[working, None])
        start = self._start[np.append(0, working + 1)]
        self._values, self._flags = follow(sample, design, self._share, self._penalty, span, start)
        solved = len(self._flags) - max(np.count_nonzero(self._flags & SEPARATED) - 1, 0)
        data, eta = outcome(sample), self._values[:solved] @ design
        fitted = (1 + np.tanh(eta / 2)) / 2 if data.binomial else eta
        scale = self._unit / (self._penalty.l1 * self._penalty.levels[span][:solved, None])
        return (scale * self._share * (data.padded - fitted))[:, : sample.n]

    def check(self, gradients: np.ndarray, residuals: np.ndarray) -> None:
        """Keep the solutions before the first that a column outside the working set would improve."""
        n, working = self._sample.n, self._working
        # The most that single precision can hide in a product with a standardised column.
        margin = (n + 2) * np.finfo(np.float32).eps / 2 * np.sqrt(n * np.vecdot(residuals, residuals)).max()
        pull = self._pull(gradients, margin)
        outside = pull >= 1
        outside[working] = False
        violators = np.flatnonzero(outside)
        kept = len(gradients)
        if len(violators):
            by_level = [self._pull(row[None], margin, violators).max() for row in gradients[:, violators]]
            kept = int(np.argmax(np.array(by_level) >= 1))
        if kept:
            self._keep(kept)
        self._working = self._most_urgent(pull, np.count_nonzero(self._start))
        if not kept:
            self._working = np.union1d(self._working, working)

    def _keep(self, count: int) -> None:
        values, flags = self._values[:count], self._flags[:count]
        self._start[:] = 0.0
        self._start[np.append(0, self._working + 1)] = values[-1]
        self._position += count
        remaining = len(self._penalty.levels) - self._position
        stopped = bool(flags[-1] & SEPARATED)
        rows = np.minimum(np.arange(count + stopped * remaining), count - 1)
        ever = np.flatnonzero(values[:, 1:].any(axis=0))
        used = self._working[ever]
        coef = values[np.ix_(rows, np.append(0, ever + 1))] * np.append(1.0, self._multipliers[used])
        self.runs.append(Solutions(used, coef[None], flags[None, rows]))
        self.done = stopped or remaining == 0

    def _pull(
        self, gradients: np.ndarray, margin: float = 0.0, among: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """How hard each column is drawn into the model, at the worst of some levels."""
        multipliers = self._multipliers[among] / self._unit
        up, down = gradients.max(axis=0) + margin, gradients.min(axis=0) - margin
        if self._penalty.nonnegative:
            return np.maximum(up * multipliers, down * multipliers)
        return np.maximum(up, -down) * np.abs(multipliers)

    def _most_urgent(self, pull: np.ndarray, active: int) -> np.ndarray:
        """The active columns and those nearest to entering. Ties are never split, so the first can win."""
        rank = max(len(pull) - active - _RESERVE, 0)
        bar = np.partition(pull, rank)[rank]
        return np.flatnonzero((pull > max(bar * (1 - 1e5 * TIE), 0)) | (self._start[1:] != 0))
