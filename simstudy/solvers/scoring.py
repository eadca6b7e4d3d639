"""Prediction errors of candidate models, and their summary over folds."""

import math

import numpy as np
from numba import types

from simstudy.solvers.compiler import given, kernel
from simstudy.solvers.constants import CLIP, TIE, WIDTH
from simstudy.solvers.exponential import exp_negative
from simstudy.solvers.products import add_multiple, clear, padded
from simstudy.solvers.simd import absolute, if_positive, larger, load, smaller, store

_SAFE_PRODUCT = 50  # this many clipped probabilities cannot underflow


@kernel(given(2), given(1, types.int64), given(1), types.boolean, given(1, types.int64), given(3))
def fold_errors(
    columns: np.ndarray,
    used: np.ndarray,
    y: np.ndarray,
    binomial: bool,
    folds: np.ndarray,
    solutions: np.ndarray,
) -> np.ndarray:
    """Each fold's mean squared error or deviance under its own `solutions`: intercept, then `used`."""
    count, m = solutions.shape[1], len(used)
    width = padded(count)
    errors = np.zeros((len(solutions), count))
    by_column, by_candidate, needed = (
        np.zeros((m + 1, width)),
        np.zeros((2, width)),
        np.zeros(m + 1, np.bool_),
    )
    eta, running = by_candidate[0], by_candidate[1]
    for fold in range(len(solutions)):
        for j in range(m + 1):
            needed[j] = False
        for k in range(count):
            running[k] = 1.0 if binomial else 0.0
            for j in range(m + 1):
                by_column[j, k] = solutions[fold, k, j]
                needed[j] |= solutions[fold, k, j] != 0
        rows = 0
        for i in range(len(y)):
            if folds[i] != fold:
                continue
            clear(eta, width)
            for j in range(m + 1):
                if needed[j]:
                    add_multiple(eta, columns[used[j - 1], i] if j > 0 else 1.0, by_column[j], width)
            for k in range(0, width, WIDTH):
                if binomial:
                    margin = (2 * y[i] - 1) * load(eta, k)
                    odds = exp_negative(absolute(margin))
                    probability = if_positive(margin, 1.0, odds) / (1.0 + odds)
                    store(running, k, load(running, k) * smaller(larger(probability, CLIP), 1 - CLIP))
                else:
                    store(running, k, load(running, k) + (y[i] - load(eta, k)) * (y[i] - load(eta, k)))
            rows += 1
            if binomial and rows % _SAFE_PRODUCT == 0:
                for k in range(count):
                    errors[fold, k] -= 2 * math.log(running[k])
                    running[k] = 1.0
        for k in range(count):
            errors[fold, k] = (
                errors[fold, k] + (-2 * math.log(running[k]) if binomial else running[k])
            ) / rows
    return errors


@kernel(given(2), given(1, types.int64), types.float64)
def summarise_folds(errors: np.ndarray, sizes: np.ndarray, noise: float) -> tuple[np.ndarray, int, int]:
    """The CV errors above their SEs; the first candidate with the lowest; the first within one SE of it.

    Errors that differ by less than `noise` count as equal.
    """
    folds, count = errors.shape
    curve = np.zeros((2, count))
    mean, se = curve[0], curve[1]
    n = 0
    for fold in range(folds):
        n += sizes[fold]
    for fold in range(folds):
        for k in range(count):
            mean[k] += sizes[fold] / n * errors[fold, k]
    for fold in range(folds):
        for k in range(count):
            se[k] += sizes[fold] / n * (errors[fold, k] - mean[k]) ** 2
    lowest = np.inf
    for k in range(count):
        se[k] = math.sqrt(se[k] / (folds - 1))
        lowest = min(lowest, mean[k])
    best = simplest = 0
    while best < count - 1 and not mean[best] <= lowest * (1 + TIE) + noise:
        best += 1
    while simplest < best and not mean[simplest] <= mean[best] + se[best]:
        simplest += 1
    return curve, best, simplest
