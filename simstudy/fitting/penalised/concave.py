"""The paths of SCAD and MCP."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from simstudy import solvers
from simstudy.errors import InputError
from simstudy.fitting.data.arrays import WHOLE, forced, optional, outcome, padded, split_weights
from simstudy.fitting.data.design import whole_design
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.data.single_precision import rough_gradients
from simstudy.fitting.estimates.base_model import BaseFit, base_fits, base_gradient
from simstudy.fitting.estimates.solutions import Solutions, gather
from simstudy.fitting.penalised.lasso import lasso_path
from simstudy.fitting.tuning.grid import penalty_grid
from simstudy.fitting.tuning.path import EmptyPath, Path
from simstudy.solvers.constants import ALIASED, SEPARATED, WIDTH

_KNEES = {"scad": 1.0, "mcp": 0.0}  # up to this many levels the penalty is the lasso's
_LIST_ALL = 128  # with more columns, the solver works on a shortlist
_TOLERANCE = 1e-12  # of a gradient, relative to the outcome's SD


def concave_path(
    sample: Sample, kind: Literal["scad", "mcp"], gamma: float, penalty: float | None = None
) -> Path:
    """SCAD or MCP down the lasso's grid, each solution starting from the last.

    Args:
        gamma: How many penalties from 0 a coefficient is no longer shrunk; above 2 for SCAD and 1 for MCP.
        penalty: The one penalty to fit, which is reached down the grid.
    """
    if kind not in _KNEES:
        raise InputError(f"Unknown concave penalty '{kind}'. Use scad or mcp.")
    if not _KNEES[kind] + 1 < gamma < math.inf:
        raise InputError(f"For {kind}, gamma must be a number above {_KNEES[kind] + 1:g}, but it is {gamma}.")
    if penalty == 0:
        return lasso_path(sample, penalty=0.0)
    if not (top := np.abs(base_gradient(sample)).max()):
        return EmptyPath(sample, penalty)
    if (base := base_fits(sample, WHOLE)[0]).ridge:
        top += base.noise  # this solver stops a separating coefficient later, which moves the gradients
    levels = penalty_grid(top, 1e-4 if sample.n >= len(whole_design(sample)) else 1e-2, None)
    if penalty is not None:
        levels = np.append(levels[levels > penalty], penalty_grid(top, 1, penalty)[-1])
    return ConcavePath(sample, levels, _KNEES[kind], float(gamma), penalty)


class ConcavePath(Path):
    _keeps_fold_fits = False

    def __init__(
        self, sample: Sample, levels: np.ndarray, knee: float, gamma: float, penalty: float | None
    ) -> None:
        self._levels, self._knee, self._gamma = levels, knee, gamma
        candidates = {"penalty": levels if penalty is None else levels[-1:]}
        super().__init__(sample, ("concave", knee, gamma, penalty), candidates, penalty is None)

    def _solve(self, folds: range) -> Solutions:
        sample, data = self._sample, outcome(self._sample)
        if data.family.least_squares:
            problem = (*_squares(sample, folds), _TOLERANCE * data.spread)
            solutions = self._walk(solvers.walk_squares, problem, [])
        elif any(base.saturated or base.flag & ALIASED for base in base_fits(sample, folds)):
            solutions = gather([[self._by_likelihood([base])] for base in base_fits(sample, folds)])
        else:
            solutions = self._by_likelihood(base_fits(sample, folds))
        return solutions if self._tuned else solutions.take(slice(-1, None))

    def _by_likelihood(self, bases: list[BaseFit]) -> Solutions:
        """For splits that can share a design."""
        sample, first, count = self._sample, bases[0], len(self._levels)
        if first.saturated:
            return Solutions(
                forced(sample), np.tile(first.coef, (1, count, 1)), np.full((1, count), SEPARATED)
            )
        design, splits = first.estimable(whole_design(sample)), np.array([base.weights for base in bases])
        problem = design, outcome(sample).response, splits, self._tuned
        return self._walk(solvers.walk_likelihood, problem, bases)

    def _walk(self, walk: Callable[..., None], problem: tuple, starts: list[BaseFit]) -> Solutions:
        sample, levels = self._sample, self._levels
        walks = _Walks(sample, len(problem[2]), len(levels))
        walks.start_at(starts)
        residuals = np.zeros(problem[2].shape)
        # The kernels give up on a level after a fixed number of pauses, so this ends.
        while True:
            walk(*problem, levels, self._knee, self._gamma, *walks.arguments, residuals)
            if walks.positions.min() == len(levels):
                break
            _screen(sample, residuals / levels.take(walks.positions, mode="clip")[:, None], walks.gradients)
        wanted, values = solvers.unpack(walks.who, walks.values, len(whole_design(sample)))
        values[:, :, 0] *= outcome(sample).family.has_intercept
        return Solutions(np.append(forced(sample), optional(sample))[wanted[1:]], values, walks.flags)


class _Walks:
    """The arrays in which the kernels keep every split's progress."""

    def __init__(self, sample: Sample, splits: int, levels: int) -> None:
        m, free = len(whole_design(sample)), len(forced(sample)) + 1
        capacity = padded(min(m, sample.n + 1)) + 2 * WIDTH
        counters, orders = np.zeros((splits, 4), np.int64), np.empty((splits, m + 1), np.int64)
        counters[:, :2], orders[:] = (free, m if m <= _LIST_ALL else free), np.arange(m + 1)
        self.positions = counters[:, 2]
        self.gradients = np.zeros((0 if m <= _LIST_ALL else splits, m), np.float32)
        self._by_member = np.zeros((splits, 8, capacity))
        self.who = np.empty((splits, levels, capacity), np.int32)
        self.values, self.flags = np.empty(self.who.shape), np.zeros((splits, levels), np.int64)
        state = counters, orders, np.zeros((splits, padded(m))), np.zeros((splits, capacity, capacity))
        self.arguments = free, self.gradients, *state, self._by_member, self.who, self.values, self.flags

    def start_at(self, bases: list[BaseFit]) -> None:
        for split, base in enumerate(bases):
            self._by_member[split, 0, : len(base.coef)] = base.coef


def _squares(sample: Sample, folds: range) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The splits' designs, outcomes and shares; of tall data, in far fewer rows."""
    y, design, splits = outcome(sample).padded, whole_design(sample), split_weights(sample, folds)
    if len(design) > min(_LIST_ALL, sample.n / 2):
        return design[None], y[None], splits
    designs, outcomes = sample.remember(("compressed", folds), lambda: solvers.compress(design, y, splits))
    return designs, outcomes, np.ones(outcomes.shape)


def _screen(sample: Sample, residuals: np.ndarray, gradients: np.ndarray) -> None:
    """Every column's gradient, in single precision unless that could hide one that belongs in the model."""
    error = (sample.n + 2) * np.finfo(np.float32).eps * math.sqrt(sample.n * np.vdot(residuals, residuals))
    if error < 0.1:  # of the level; the shortlist's margin is wider
        order = np.concatenate([forced(sample), optional(sample)])
        gradients[:, 1:] = rough_gradients(sample, residuals).take(order, axis=1)
    else:
        gradients[:] = np.clip(residuals @ whole_design(sample).T, -1, 1)
