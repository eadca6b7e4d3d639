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
from simstudy.solvers.concave.progress import ConcaveGrid, ConcaveProgress
from simstudy.solvers.constants import ALIASED, SEPARATED, WIDTH

_KNEES = {"scad": 1.0, "mcp": 0.0}  # up to this multiple of the level, the penalty is the lasso's
_LIST_ALL = 128  # with more columns, the solver works on a shortlist
_TOLERANCE = 1e-12  # for a score, relative to the outcome's SD


def concave_path(
    sample: Sample, kind: Literal["scad", "mcp"], gamma: float, penalty: float | None = None
) -> Path:
    """The path of SCAD or MCP, with the penalties defined as in R's ncvreg.

    Both shrink small coefficients as the lasso does, and leave large ones alone. The problem can have many
    solutions, so the path runs down the lasso's grid and each solution starts from the one before. Forced
    covariates are not penalised.

    Args:
        sample: The data to fit.
        kind: Which penalty to use, "scad" or "mcp".
        gamma: A coefficient is no longer shrunk once it is this many times the penalty. It must be above 2
            for SCAD and above 1 for MCP.
        penalty: The one penalty to fit, in place of the whole grid. It is still reached down the grid.

    Returns:
        The path, whose `choose` gives the fit that a tuning rule picks.

    Raises:
        InputError: If `kind` is unknown, or `gamma` is out of range.

    Examples:
        >>> import numpy as np
        >>> from simstudy import Sample, concave_path
        >>> rng = np.random.default_rng(1)
        >>> X = rng.normal(size=(100, 5))
        >>> y = 2 * X[:, 0] - X[:, 3] + rng.normal(scale=0.5, size=100)
        >>> fit = concave_path(Sample(X, y), "mcp", gamma=3).choose("bic")
        >>> np.flatnonzero(fit.coef).tolist()
        [0, 3]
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
        self._grid = ConcaveGrid(levels.copy(), knee, gamma, free=len(forced(sample)) + 1)  # must be writable
        candidates = {"penalty": levels if penalty is None else levels[-1:]}
        super().__init__(sample, ("concave", knee, gamma, penalty), candidates, penalty is None)

    def _solve(self, folds: range) -> Solutions:
        sample, data = self._sample, outcome(self._sample)
        if data.family.least_squares:
            designs, outcomes, weights = _squares(sample, folds)
            problem = designs, outcomes, _TOLERANCE * data.spread
            solutions = self._follow(solvers.advance_squares, problem, self._start(weights))
        elif any(base.saturated or base.flag & ALIASED for base in base_fits(sample, folds)):
            solutions = gather([[self._by_likelihood([base])] for base in base_fits(sample, folds)])
        else:
            solutions = self._by_likelihood(base_fits(sample, folds))
        return solutions if self._tuned else solutions.take(slice(-1, None))

    def _by_likelihood(self, bases: list[BaseFit]) -> Solutions:
        """Solve the splits of these base models, which must agree on which columns can be estimated."""
        sample, first, count = self._sample, bases[0], len(self._grid.levels)
        if first.saturated:
            return Solutions(
                forced(sample), np.tile(first.coef, (1, count, 1)), np.full((1, count), SEPARATED)
            )
        design, splits = first.estimable(whole_design(sample)), np.array([base.weights for base in bases])
        state = self._start(splits)
        state.coef[:, : len(first.coef)] = [base.coef for base in bases]
        problem = design, outcome(sample).response, self._tuned
        return self._follow(solvers.advance_likelihood, problem, state)

    def _follow(self, advance: Callable[..., None], problem: tuple, state: ConcaveProgress) -> Solutions:
        """Call the kernel until every split is at the end of the grid, renewing the scores at each pause."""
        sample, levels = self._sample, self._grid.levels
        # The kernels give up on a level after a fixed number of pauses, so this ends.
        while True:
            advance(*problem, self._grid, state)
            if state.position.min() == len(levels):
                break
            relative = state.residual / levels.take(state.position, mode="clip")[:, None]
            _fill_scores(sample, relative, state.rough_scores)
        used, coef = solvers.unpack(state.path_members, state.path_coef, len(whole_design(sample)))
        coef[:, :, 0] *= outcome(sample).family.has_intercept
        return Solutions(np.append(forced(sample), optional(sample))[used[1:]], coef, state.flags)

    def _start(self, weights: np.ndarray) -> ConcaveProgress:
        """The splits with these weights at the top of the grid, where only free columns are members."""
        splits, m, levels = len(weights), len(whole_design(self._sample)), len(self._grid.levels)
        capacity = padded(min(m, self._sample.n + 1)) + 2 * WIDTH
        return ConcaveProgress(
            weights=weights.copy(),
            size=np.full(splits, self._grid.free, np.int64),
            listed=np.full(splits, m if m <= _LIST_ALL else self._grid.free, np.int64),
            position=np.zeros(splits, np.int64),
            pauses=np.zeros(splits, np.int64),
            order=np.full((splits, m + 1), np.arange(m + 1), np.int64),
            score=np.zeros((splits, padded(m))),
            inverse=np.zeros((splits, capacity, capacity)),
            coef=np.zeros((splits, capacity)),
            rest=np.zeros((splits, 8, capacity)),
            residual=np.zeros(weights.shape),
            rough_scores=np.zeros((0 if m <= _LIST_ALL else splits, m), np.float32),
            path_members=np.empty((splits, levels, capacity), np.int32),
            path_coef=np.empty((splits, levels, capacity)),
            flags=np.zeros((splits, levels), np.int64),
        )


def _squares(sample: Sample, folds: range) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The splits' designs, outcomes and weights. Tall data are compressed to far fewer rows."""
    y, design, splits = outcome(sample).padded, whole_design(sample), split_weights(sample, folds)
    if len(design) > min(_LIST_ALL, sample.n / 2):
        return design[None], y[None], splits
    designs, outcomes = sample.remember(("compressed", folds), lambda: solvers.compress(design, y, splits))
    return designs, outcomes, np.ones(outcomes.shape)


def _fill_scores(sample: Sample, residuals: np.ndarray, scores: np.ndarray) -> None:
    """Compute all scores, in single precision unless that could hide a column that should enter."""
    error = (sample.n + 2) * np.finfo(np.float32).eps * math.sqrt(sample.n * np.vdot(residuals, residuals))
    if error < 0.1:  # the scores are in units of the level, and the shortlist has a wider margin than this
        order = np.concatenate([forced(sample), optional(sample)])
        scores[:, 1:] = rough_gradients(sample, residuals).take(order, axis=1)
    else:
        scores[:] = np.clip(residuals @ whole_design(sample).T, -1, 1)
