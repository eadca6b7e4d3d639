"""Proofs that a variable cannot be the best to add, which cost far less than its fit."""

from collections.abc import Callable

import numpy as np

from simstudy import solvers
from simstudy.fitting.arrays import Outcome, pad
from simstudy.solvers.response import LOGISTIC, PARTIAL

# From candidates and a gain worth ruling out: the most that each can lower the loss, and a guess at it.
Screen = Callable[[np.ndarray, float], np.ndarray]

_TRIES = 12
_NEGLECTED = 0.4  # the log likelihood that the best fitted rows may hold between them, and be left out


def screen_for(
    data: Outcome, design: np.ndarray, share: np.ndarray, members: np.ndarray, eta: np.ndarray
) -> Screen | None:
    """For additions to the model of these members, if its loss has one."""
    build = _SCREENS.get(data.response.kind)
    return build(data, design, share, members, eta) if build else None


def _logistic(
    data: Outcome, design: np.ndarray, share: np.ndarray, members: np.ndarray, eta: np.ndarray
) -> Screen | None:
    training, y = np.flatnonzero(share), data.response.y
    losses = np.logaddexp(0, (1 - 2 * y[training]) * eta[training])
    order = np.argsort(losses)
    idle = np.cumsum(losses[order]) <= _NEGLECTED
    rows, neglected = np.sort(training[order[~idle]]), losses[order[idle]].sum()
    if len(rows) <= len(members) or np.abs(eta[rows]).max() > 20:
        return None
    fitted = data.family.mean(eta[rows])
    variance = fitted * (1 - fitted)
    # Newton's step has the power 1/2. A higher one spares the rows that have little room to move.
    root = variance**0.75
    basis = np.linalg.qr((design[members][:, rows] * root).T)[0].T
    residual = (y[rows] - fitted) / root
    start, up, down = -(basis @ residual) @ basis, root / fitted, root / (fitted - 1)
    by_row = pad(np.array([root, start, residual + start, root**2 / variance, up, down, 1 / up, 1 / down]))
    basis = pad(basis)

    def screen(candidates: np.ndarray, gain: float) -> np.ndarray:
        target = gain * len(training) - neglected
        found = solvers.gain_bounds(design, candidates, rows, basis, by_row, target, _TRIES)
        return (found + neglected) / len(training)

    return screen


def _partial(
    data: Outcome, design: np.ndarray, share: np.ndarray, members: np.ndarray, eta: np.ndarray
) -> Screen | None:
    columns = design[members]
    values, vectors = np.linalg.eigh(data.information(columns, eta, share))
    if values[0] <= 1e-8 * values[-1]:
        return None
    basis = (vectors / np.sqrt(values)).T @ columns
    if np.abs(basis @ data.residuals(eta, share)).max() > 1e-10:  # the proof needs a maximum
        return None

    def screen(candidates: np.ndarray, gain: float) -> np.ndarray:
        return solvers.partial_gain_bounds(design, candidates, data.response, share, eta, basis, gain, _TRIES)

    return screen


_SCREENS = {LOGISTIC: _logistic, PARTIAL: _partial}
