"""The loss, RSS/(2n) or deviance/(2n), with its first two derivatives, for every kind of response.

A kernel calls `loss_on` once, and takes its `curvature` from `np.zeros(curvature_length(loss))`. Where the
loss is a sum over the rows that holds their working weights; in general only the functions here can read it.
"""

import math
from typing import NamedTuple

import numpy as np

from simstudy.solvers.algebra.exponential import exp_negative
from simstudy.solvers.algebra.simd import (
    absolute,
    broadcast,
    if_positive,
    larger,
    largest,
    load,
    product,
    store,
    total,
)
from simstudy.solvers.algebra.vectors import aligned_zeros, dot, multiply, padded, weighted_square
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.losses.partial import (
    curvature_parts,
    partial_curvature_along,
    partial_extremes,
    partial_loss,
    partial_product,
)
from simstudy.solvers.losses.response import LOGISTIC, PARTIAL, SQUARES, Response
from simstudy.solvers.losses.risk_sets import EVENT, TAKEN, RiskSets, in_slot_order, risk_sets
from simstudy.solvers.runtime.compiler import allocating, inner

_SAFE_PRODUCT = 1000  # this many factors between 1 and 2 cannot overflow


class Loss(NamedTuple):
    """The loss on the rows of one split."""

    kind: int
    y: np.ndarray
    weights: np.ndarray
    sets: RiskSets  # empty but for a partial likelihood


@allocating
def loss_on(response: Response, weights: np.ndarray) -> Loss:
    return Loss(response.kind, response.y, weights, risk_sets(response, weights))


@allocating
def arranged(loss: Loss, columns: np.ndarray) -> tuple[Loss, np.ndarray]:
    """The loss and a copy of the columns without the rows of weight 0; for Cox, in the risk sets' order."""
    sets, rows, y, weights = loss.sets, loss.sets.rows, loss.y, loss.weights
    if loss.kind == LOGISTIC:
        rows, y, weights, count = np.zeros(len(y), np.uint32), np.zeros(len(y)), np.zeros(len(y)), 0
        for row in range(len(y)):
            if loss.weights[row] > 0:
                rows[count], y[count], weights[count], count = row, loss.y[row], loss.weights[row], count + 1
        room, taken = padded(count) if padded(count) < len(y) else 0, weights
    else:
        room, taken, y = len(rows), sets.table[TAKEN], sets.table[EVENT]
        sets = in_slot_order(sets)
    if room == 0:
        return loss, columns
    result = aligned_zeros(len(columns), room)
    for j in range(len(columns)):
        for slot in range(room):
            result[j, slot] = columns[j, rows[slot]] if taken[slot] else 0.0
    return Loss(loss.kind, y[:room], weights[:room], sets), result


@inner
def curvature_length(loss: Loss) -> int:
    return len(loss.y) * (curvature_parts(loss.sets) if loss.kind == PARTIAL else 1)


@inner
def null_loss(loss: Loss) -> tuple[float, float]:
    """The loss of the model with no covariates, and its intercept."""
    y, weights = loss.y, loss.weights
    if loss.kind == PARTIAL:
        return max(loss.sets.null, 1e-6), 0.0  # tolerances are relative to it, so it may not be 0
    mean = dot(y, weights, len(y))
    if loss.kind == LOGISTIC:
        return -mean * math.log(mean) - (1 - mean) * math.log(1 - mean), math.log(mean / (1 - mean))
    sums = broadcast(0.0)
    for i in range(0, len(y), WIDTH):
        sums += load(weights, i) * (load(y, i) - mean) * (load(y, i) - mean)
    return total(sums) / 2, mean


@inner
def evaluate(loss: Loss, eta: np.ndarray, residual: np.ndarray, curvature: np.ndarray) -> float:
    """The loss at the linear predictor eta. Fills in `curvature`, and each row's weighted residual."""
    if loss.kind == PARTIAL:
        return partial_loss(loss.sets, eta, residual, curvature)
    y, weights, n = loss.y, loss.weights, len(eta)
    sums = broadcast(0.0)
    if loss.kind == SQUARES:
        for i in range(0, n, WIDTH):
            gap = load(y, i) - load(eta, i)
            store(residual, i, load(weights, i) * gap)
            store(curvature, i, load(weights, i))
            sums += load(weights, i) * gap * gap
        return total(sums) / 2

    for i in range(0, n, WIDTH):  # the processor overlaps two short loops better than one long one
        store(curvature, i, exp_negative(absolute(load(eta, i))))
    # The weights are equal, so the sum of many rows' logarithms is one logarithm of their product.
    logarithms = 0.0
    rows = broadcast(0.0)
    for start in range(0, n, _SAFE_PRODUCT):
        factors = broadcast(1.0)
        for i in range(start, min(start + _SAFE_PRODUCT, n), WIDTH):
            weight, side = load(weights, i), 2.0 * load(y, i) - 1.0
            margin = side * load(eta, i)
            odds = load(curvature, i)
            likelier = 1.0 / (1.0 + odds)
            store(residual, i, weight * side * if_positive(margin, odds * likelier, likelier))
            store(curvature, i, weight * odds * likelier * likelier)
            sums += weight * larger(-1.0 * margin, 0.0)
            factors *= if_positive(weight, 1.0 + odds, 1.0)
            rows += if_positive(weight, 1.0, 0.0)
        logarithms += math.log(product(factors))
    return total(sums) + logarithms / total(rows)


@inner
def curvature_along(loss: Loss, curvature: np.ndarray, x: np.ndarray) -> float:
    """x'Hx, where H is the Hessian in eta."""
    return (
        partial_curvature_along(loss.sets, curvature, x)
        if loss.kind == PARTIAL
        else weighted_square(curvature, x)
    )


@inner
def hessian_product(loss: Loss, curvature: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """out = Hx."""
    if loss.kind == PARTIAL:
        partial_product(loss.sets, curvature, x, out)
    else:
        multiply(curvature, x, out)


@inner
def extremes(
    loss: Loss, eta: np.ndarray, residual: np.ndarray, curvature: np.ndarray, change: np.ndarray
) -> tuple[bool, float, float]:
    """Three signs of separation, for a likelihood and a step that changes eta by `change`.

    They are whether eta predicts every outcome, how far the step moves the rows, and the largest fraction
    of its distance to 0 or 1 that a probability would travel if it were linear in eta.
    """
    if loss.kind == PARTIAL:
        return partial_extremes(loss.sets, eta, curvature, change)
    worst_miss = worst_move = worst_use = broadcast(0.0)
    for i in range(0, len(eta), WIDTH):
        weight = load(loss.weights, i)
        miss = if_positive(weight, absolute(load(residual, i)) / weight, 0.0)
        toward = if_positive(weight, (2.0 * load(loss.y, i) - 1.0) * load(change, i), 0.0)
        worst_miss, worst_move = larger(worst_miss, miss), larger(worst_move, absolute(toward))
        worst_use = larger(worst_use, larger(toward * (1.0 - miss), -1.0 * toward * miss))
    return largest(worst_miss) < 0.5, largest(worst_move), largest(worst_use)
