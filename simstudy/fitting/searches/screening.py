"""Proofs that a variable cannot be the best to add to a model, which cost far less than its fit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy import solvers
from simstudy.fitting.data.arrays import KernelOutcome, pad
from simstudy.solvers.bounds.inputs import LogisticDual, tiled
from simstudy.solvers.losses.response import LOGISTIC, PARTIAL

FEW = 128  # screening does not pay with this many candidates or fewer
_TRIES = 12
_NEGLECTED = 0.4  # the best fitted rows are left out, as long as their losses sum to no more than this


class GainBounds(NamedTuple):
    bounds: np.ndarray  # the most by which each covariate can lower the loss; infinite if unknown
    guesses: np.ndarray  # estimates of the gains, which serve only to order the covariates
    retry: Callable[[np.ndarray, float], np.ndarray]  # tries harder to bound some covariates below this gain


def tiles_for(data: KernelOutcome, design: np.ndarray) -> np.ndarray | None:
    """The design as the logistic bounds need it, or None if they will not be used."""
    return tiled(design) if data.response.kind == LOGISTIC and len(design) > FEW else None


def screen_for(
    data: KernelOutcome,
    design: np.ndarray,
    tiles: np.ndarray | None,
    weights: np.ndarray,
    columns: np.ndarray,
    eta: np.ndarray,
) -> GainBounds | None:
    """Bound the gain from adding each covariate to the fit `eta` on `columns`. None if there is no proof."""
    if data.response.kind == PARTIAL:
        return _partial(data, design, weights, columns, eta)
    if tiles is None:
        return None
    training, y = np.flatnonzero(weights), data.response.y
    losses = np.logaddexp(0, (1 - 2 * y[training]) * eta[training])
    order = np.argsort(losses)
    idle = np.cumsum(losses[order]) <= _NEGLECTED
    rows, neglected = np.sort(training[order[~idle]]), losses[order[idle]].sum()
    if len(rows) <= len(columns) or np.abs(eta[rows]).max() > 20:
        return None
    dual = _logistic_dual(rows, columns[:, rows], y[rows], data.family.mean(eta[rows]))

    def retry(candidates: np.ndarray, gain: float) -> np.ndarray:
        target = gain * len(training) - neglected
        found = solvers.gain_bounds(design, candidates, dual, target, _TRIES)
        return (found + neglected) / len(training)

    vectors = _in_fours((dual.unit * np.vstack([dual.basis, dual.residual]))[:, : len(rows)])
    bounds, guesses = solvers.first_gain_bounds(tiles, dual, vectors)
    return GainBounds((bounds + neglected) / len(training), guesses, retry)


def _logistic_dual(rows: np.ndarray, columns: np.ndarray, y: np.ndarray, fitted: np.ndarray) -> LogisticDual:
    variance = fitted * (1 - fitted)
    # Newton's step has the power 1/2. A higher one spares the rows that have little room to move.
    unit = variance**0.75
    basis, residual = np.linalg.qr((columns * unit).T)[0].T, (y - fitted) / unit
    start, to_zero, to_one = -(basis @ residual) @ basis, unit / fitted, unit / (fitted - 1)
    vectors = np.array([unit, start, residual + start, unit**2 / variance, to_zero, to_one])
    return LogisticDual(rows, pad(basis), *pad(vectors))


def _partial(
    data: KernelOutcome, design: np.ndarray, weights: np.ndarray, columns: np.ndarray, eta: np.ndarray
) -> GainBounds | None:
    values, vectors = np.linalg.eigh(data.information(columns, eta, weights))
    if values[0] <= 1e-8 * values[-1]:
        return None
    basis = (vectors / np.sqrt(values)).T @ columns
    if np.abs(basis @ data.residuals(eta, weights)).max() > 1e-10:  # the proof needs a maximum
        return None

    def attempt(chosen: np.ndarray, gain: float) -> tuple[np.ndarray, np.ndarray]:
        return solvers.partial_gain_bounds(design, chosen, data.response, weights, eta, basis, gain, _TRIES)

    bounds, guesses = attempt(np.arange(len(design)), 0.0)
    return GainBounds(bounds, guesses, lambda candidates, gain: attempt(candidates, gain)[0])


def _in_fours(vectors: np.ndarray) -> np.ndarray:
    """The transpose, with columns of zeros added up to a multiple of four."""
    result = np.zeros((vectors.shape[1], len(vectors) + -len(vectors) % 4))
    result[:, : len(vectors)] = vectors.T
    return result
