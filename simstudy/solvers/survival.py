"""What Python needs of the partial likelihood: its derivatives, and its value in the folds."""

import math

import numpy as np
from numba import types

from simstudy.solvers.compiler import given, inner, kernel
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.exponential import exp_negative
from simstudy.solvers.products import padded
from simstudy.solvers.response import Response
from simstudy.solvers.risk_sets import RESPONSE, partial_loss, partial_product, risk_sets
from simstudy.solvers.simd import absolute, if_positive, larger, load, spread, store

_SAFE_PRODUCT = 32  # this many counts of rows cannot overflow


@kernel(RESPONSE, given(2), given(1), given(2))
def partial_derivatives(
    response: Response, etas: np.ndarray, share: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each linear predictor's residuals; and the Hessian at the last one times each column."""
    sets, curvature = risk_sets(response, share), np.zeros(3 * len(share))
    residuals, products = np.zeros(etas.shape), np.zeros(columns.shape)
    for k in range(len(etas)):
        partial_loss(sets, etas[k], residuals[k], curvature)
    for j in range(len(columns)):
        partial_product(sets, curvature, columns[j], products[j])
    return residuals, products


@inner
def _join(state: np.ndarray, eta: np.ndarray, event: float) -> None:
    """Add a row to a risk set. For each candidate, `state` has the set's highest eta, its sum of hazards
    relative to that, the loss so far, and a product of such sums whose logarithm the loss still lacks."""
    width = len(eta)
    for k in range(0, width, WIDTH):
        value, highest, hazards = load(eta, k), load(state, k), load(state, width + k)
        ratio = exp_negative(absolute(value - highest))
        store(state, k, larger(value, highest))
        store(state, width + k, if_positive(value - highest, hazards * ratio + 1.0, hazards + ratio))
        store(state, 2 * width + k, load(state, 2 * width + k) - event * value)


@inner
def _charge(state: np.ndarray, events: int, last: bool) -> None:
    """Add one event at the risk set as it stands; or with `last`, only take the logarithms that are due."""
    width = state.shape[1]
    if not last:
        for k in range(0, width, WIDTH):
            store(state, 2 * width + k, load(state, 2 * width + k) + load(state, k))
            store(state, 3 * width + k, load(state, 3 * width + k) * load(state, width + k))
    if last or events % _SAFE_PRODUCT == 0:
        for k in range(width):
            state[2, k], state[3, k] = state[2, k] + math.log(state[3, k]), 1.0


@kernel(given(2), given(1, types.int64), RESPONSE, given(1, types.int64), given(3))
def partial_fold_errors(
    columns: np.ndarray, used: np.ndarray, response: Response, folds: np.ndarray, solutions: np.ndarray
) -> np.ndarray:
    """The deviance of all rows less that of the rows outside a fold, per event in it; 0 if it has none."""
    count, n, width = solutions.shape[1], len(folds), padded(solutions.shape[1])
    errors, slopes = np.zeros((len(solutions), count)), np.zeros((len(used) + 1, width))
    needed, values, eta = np.zeros(len(used), np.int64), np.zeros(len(used)), np.zeros(width)
    for fold in range(len(solutions)):
        size = 0
        for j in range(len(used)):
            wanted = False
            for k in range(count):
                slopes[size, k] = solutions[fold, k, j + 1]
                wanted |= slopes[size, k] != 0
            needed[size] = used[j]
            size += wanted
        # The first of each pair is for all rows, the second for the training rows.
        states, seen, charged = np.zeros((2, 4, width)), np.zeros(2, np.int64), np.zeros(2, np.int64)
        for side in range(2):
            for k in range(width):
                states[side, 0, k], states[side, 3, k] = -1e300, 1.0
        for i in range(n):
            row = response.order[i]
            for j in range(size):
                values[j] = columns[needed[j], row]
            for k in range(0, width, WIDTH):
                sums = spread(0.0)
                for j in range(size):
                    sums += values[j] * load(slopes, j * width + k)
                store(eta, k, sums)
            for side in range(2):
                if side == 0 or folds[row] != fold:
                    _join(states[side], eta, response.y[row])
                    seen[side] += response.y[row] > 0
                while charged[side] < seen[side] and (i == n - 1 or response.time[i + 1] != response.time[i]):
                    charged[side] += 1
                    _charge(states[side], charged[side], False)
        for side in range(2):
            _charge(states[side], charged[side], True)
        if seen[0] > seen[1]:
            for k in range(count):
                errors[fold, k] = 2 * (states[0, 2, k] - states[1, 2, k]) / (seen[0] - seen[1])
    return errors
