"""Proofs that a variable cannot be the best to add to a model, which cost far less than its fit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy import solvers
from simstudy.fitting.data.arrays import KernelOutcome, pad
from simstudy.solvers.bounds.tiles import tiled
from simstudy.solvers.losses.response import LOGISTIC, PARTIAL

FEW = 128  # so many candidates are not worth screening
_TRIES = 12
_NEGLECTED = 0.4  # the log likelihood that the best fitted rows may hold between them, and be left out


class Screen(NamedTuple):
    bounds: np.ndarray  # the most that each row of the design can lower the loss; infinite if unknown
    guesses: np.ndarray  # at how much it does
    retry: Callable[[np.ndarray, float], np.ndarray]  # bounds for some rows, trying to rule out this gain


def tiles_for(data: KernelOutcome, design: np.ndarray) -> np.ndarray | None:
    return tiled(design) if data.response.kind == LOGISTIC and len(design) > FEW else None


def screen_for(
    data: KernelOutcome,
    design: np.ndarray,
    tiles: np.ndarray | None,
    weights: np.ndarray,
    columns: np.ndarray,
    eta: np.ndarray,
) -> Screen | None:
    """For additions to the fit `eta` on these columns. None if nothing can be proved."""
    if tiles is not None:
        return _logistic(data, design, tiles, weights, columns, eta)
    return _partial(data, design, weights, columns, eta) if data.response.kind == PARTIAL else None


def _logistic(
    data: KernelOutcome,
    design: np.ndarray,
    tiles: np.ndarray,
    weights: np.ndarray,
    columns: np.ndarray,
    eta: np.ndarray,
) -> Screen | None:
    training, y = np.flatnonzero(weights), data.response.y
    losses = np.logaddexp(0, (1 - 2 * y[training]) * eta[training])
    order = np.argsort(losses)
    idle = np.cumsum(losses[order]) <= _NEGLECTED
    rows, neglected = np.sort(training[order[~idle]]), losses[order[idle]].sum()
    if len(rows) <= len(columns) or np.abs(eta[rows]).max() > 20:
        return None
    fitted = data.family.mean(eta[rows])
    variance = fitted * (1 - fitted)
    # Newton's step has the power 1/2. A higher one spares the rows that have little room to move.
    root = variance**0.75
    basis = np.linalg.qr((columns[:, rows] * root).T)[0].T
    residual = (y[rows] - fitted) / root
    start, up, down = -(basis @ residual) @ basis, root / fitted, root / (fitted - 1)
    by_row = pad(np.array([root, start, residual + start, root**2 / variance, up, down, 1 / up, 1 / down]))
    vectors, basis = _in_fours(root * np.vstack([basis, residual + start])), pad(basis)

    def retry(candidates: np.ndarray, gain: float) -> np.ndarray:
        target = gain * len(training) - neglected
        found = solvers.gain_bounds(design, candidates, rows, basis, by_row, target, _TRIES)
        return (found + neglected) / len(training)

    bounds, guesses = solvers.first_gain_bounds(tiles, rows, vectors, basis, by_row)
    return Screen((bounds + neglected) / len(training), guesses, retry)


def _partial(
    data: KernelOutcome, design: np.ndarray, weights: np.ndarray, columns: np.ndarray, eta: np.ndarray
) -> Screen | None:
    values, vectors = np.linalg.eigh(data.information(columns, eta, weights))
    if values[0] <= 1e-8 * values[-1]:
        return None
    basis = (vectors / np.sqrt(values)).T @ columns
    if np.abs(basis @ data.residuals(eta, weights)).max() > 1e-10:  # the proof needs a maximum
        return None

    def attempt(candidates: np.ndarray, gain: float) -> np.ndarray:
        return solvers.partial_gain_bounds(
            design, candidates, data.response, weights, eta, basis, gain, _TRIES
        )

    bounds, guesses = attempt(np.arange(len(design)), 0.0)
    return Screen(bounds, guesses, lambda candidates, gain: attempt(candidates, gain)[0])


def _in_fours(vectors: np.ndarray) -> np.ndarray:
    """As columns, with zeros up to a multiple of four."""
    result = np.zeros((vectors.shape[1], len(vectors) + -len(vectors) % 4))
    result[:, : len(vectors)] = vectors.T
    return result
