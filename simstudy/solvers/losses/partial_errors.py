"""What Python needs of the partial likelihood: its derivatives, and its value in the folds."""

from typing import Any

import numpy as np

from simstudy.solvers.algebra.exponential import exp_negative
from simstudy.solvers.algebra.simd import absolute, broadcast, if_positive, larger, load, store, total
from simstudy.solvers.algebra.vectors import padded
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.losses.partial import SAFE_PRODUCT, curvature_parts, partial_loss, partial_product
from simstudy.solvers.losses.response import Response
from simstudy.solvers.losses.risk_sets import completed_sets, logarithms, risk_sets
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import Integers, Matrices, Matrix, Vector


@kernel
def partial_derivatives(
    response: Response, etas: Matrix, weights: Vector, columns: Matrix
) -> tuple[np.ndarray, np.ndarray]:
    """Each linear predictor's residuals; and the Hessian at the last one times each column."""
    sets = risk_sets(response, weights)
    curvature = np.zeros(curvature_parts(sets) * len(weights))
    residuals, products = np.zeros(etas.shape), np.zeros(columns.shape)
    for k in range(len(etas)):
        partial_loss(sets, etas[k], residuals[k], curvature)
    for j in range(len(columns)):
        partial_product(sets, curvature, columns[j], products[j])
    return residuals, products


@inner
def _join(highest: Any, hazards: Any, eta: Any, ratio: Any) -> tuple[Any, Any]:
    """A risk set's highest eta, and its sum of hazards relative to that, with one more row."""
    return larger(eta, highest), if_positive(eta - highest, hazards * ratio + 1.0, hazards + ratio)


@inner
def _held_out_loss(etas: np.ndarray, marks: np.ndarray, scratch: np.ndarray) -> Any:
    """Of eight candidates: the loss of all rows, less that of the training rows.

    `marks` has for each row: whether it trains; whether it is a held-out event; the events whose set it
    completes; those of them that train; and whether it is an event.
    """
    top = top_trained = broadcast(-1e300)
    hazards = hazards_trained = loss = broadcast(0.0)
    factors = factors_trained = broadcast(1.0)
    count = 0
    for i in range(len(marks)):
        eta = load(etas, i * WIDTH)
        ratio = exp_negative(absolute(eta - top))
        if marks[i, 0]:
            own = ratio if total(top - top_trained) == 0 else exp_negative(absolute(eta - top_trained))
            top_trained, hazards_trained = _join(top_trained, hazards_trained, eta, own)
        top, hazards = _join(top, hazards, eta, ratio)
        loss += float(marks[i, 2]) * top - float(marks[i, 3]) * top_trained - float(marks[i, 1]) * eta
        for event in range(marks[i, 2]):
            factors *= hazards
            factors_trained *= if_positive(float(marks[i, 3] - event), hazards_trained, 1.0)
            count += 1
            if count % SAFE_PRODUCT == 0:
                loss += logarithms(factors / factors_trained, scratch)
                factors = factors_trained = broadcast(1.0)
    return loss + logarithms(factors / factors_trained, scratch)


@inner
def _efron_log_sums(etas: np.ndarray, marks: np.ndarray, training: bool, scratch: np.ndarray) -> Any:
    """Summed over the events of all rows, or of the training rows: the log of the hazards at risk.

    Of d tied events, the k-th from 0 finds the share k/d of their own hazards gone.
    """
    top, hazards, tied, logs, factors = (
        broadcast(-1e300),
        broadcast(0.0),
        broadcast(0.0),
        broadcast(0.0),
        broadcast(1.0),
    )
    count = 0
    for i in range(len(marks)):
        if marks[i, 0] or not training:
            eta = load(etas, i * WIDTH)
            ratio = exp_negative(absolute(eta - top))
            tied = (
                _join(top, tied, eta, ratio)[1] if marks[i, 4] else if_positive(eta - top, tied * ratio, tied)
            )
            top, hazards = _join(top, hazards, eta, ratio)
        events = marks[i, 3] if training else marks[i, 2]
        for k in range(events):
            factors *= hazards - k / events * tied
            count += 1
            if count % SAFE_PRODUCT == 0:
                logs, factors = logs + logarithms(factors, scratch), broadcast(1.0)
        if events:
            logs, tied = logs + float(events) * top, broadcast(0.0)
    return logs + logarithms(factors, scratch)


@inner
def _held_out_efron_loss(etas: np.ndarray, marks: np.ndarray, scratch: np.ndarray) -> Any:
    """As `_held_out_loss`, with Efron's ties."""
    loss = _efron_log_sums(etas, marks, False, scratch) - _efron_log_sums(etas, marks, True, scratch)
    for i in range(len(marks)):
        loss -= float(marks[i, 1]) * load(etas, i * WIDTH)
    return loss


@inner
def _predict(
    table: np.ndarray, solutions: np.ndarray, slopes: np.ndarray, needed: np.ndarray, etas: np.ndarray
) -> None:
    """The linear predictors of up to eight solutions, from the covariates that any of them uses."""
    size, width = 0, table.shape[1]
    for j in range(len(table)):
        for lane in range(WIDTH):
            slopes[size, lane] = solutions[min(lane, len(solutions) - 1), j + 1]
        needed[size] = j
        size += total(absolute(load(slopes, size * WIDTH))) > 0
    for i in range(0, width, 4):
        a = b = c = d = broadcast(0.0)
        rows = table[:, i:]
        for k in range(size):
            slope, j = load(slopes, k * WIDTH), needed[k]
            a, b = a + rows[j, 0] * slope, b + rows[j, 1] * slope
            c, d = c + rows[j, 2] * slope, d + rows[j, 3] * slope
        store(etas, i * WIDTH, a)
        store(etas, (i + 1) * WIDTH, b)
        store(etas, (i + 2) * WIDTH, c)
        store(etas, (i + 3) * WIDTH, d)


@kernel
def partial_fold_errors(
    columns: Matrix, used: Integers, response: Response, folds: Integers, solutions: Matrices
) -> np.ndarray:
    """The deviance of all rows less that of the rows outside a fold, per event in it; 0 if it has none."""
    count, n, order = solutions.shape[1], len(folds), response.order
    errors, table = np.zeros((len(solutions), count)), np.zeros((len(used), padded(n)))
    slopes, needed = np.zeros((len(used), WIDTH)), np.zeros(len(used), np.uint32)
    etas, marks, trains, scratch = (
        np.zeros((padded(n), WIDTH)),
        np.zeros((n, 5), np.int64),
        np.zeros(n),
        np.zeros(WIDTH),
    )
    for j in range(len(used)):
        for i in range(n):
            table[j, i] = columns[used[j], order[i]]
    of_all = completed_sets(response, response.y)
    for fold in range(len(solutions)):
        for row in range(n):
            trains[row] = folds[row] != fold
        of_training, events = completed_sets(response, trains), 0
        for i in range(n):
            marks[i, 0], marks[i, 2], marks[i, 3] = folds[order[i]] != fold, of_all[i], of_training[i]
            marks[i, 4] = response.y[order[i]] > 0
            marks[i, 1] = marks[i, 4] * (1 - marks[i, 0])
            events += marks[i, 1]
        for first in range(0, count if events else 0, WIDTH):
            _predict(table, solutions[fold, first : first + WIDTH], slopes, needed, etas)
            if response.efron:
                store(scratch, 0, _held_out_efron_loss(etas, marks, scratch))
            else:
                store(scratch, 0, _held_out_loss(etas, marks, scratch))
            for lane in range(min(WIDTH, count - first)):
                errors[fold, first + lane] = 2 * scratch[lane] / events
    return errors
