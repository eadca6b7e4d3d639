"""SCAD and MCP for a likelihood, level by level."""

import numpy as np
from numba import types

from simstudy.solvers.compiler import filled, given, kernel
from simstudy.solvers.concave import (
    GRID,
    LISTED,
    PATIENCE,
    PAUSES,
    POSITION,
    RECORDS,
    SIZE,
    WALKS,
    Penalty,
    open_model,
    record,
    shortlist,
)
from simstudy.solvers.concave_newton import Work, settle
from simstudy.solvers.constants import NOT_CONVERGED, SATURATED, SEPARATED
from simstudy.solvers.likelihood import curvature_length, loss_on, null_loss
from simstudy.solvers.response import Response
from simstudy.solvers.risk_sets import RESPONSE


@kernel(given(2), RESPONSE, given(2), types.boolean, *GRID, *WALKS, *RECORDS, filled(2))
def walk_likelihood(
    columns: np.ndarray,
    response: Response,
    shares: np.ndarray,
    may_stop: bool,
    levels: np.ndarray,
    knee: float,
    gamma: float,
    free: int,
    gradients: np.ndarray,
    counters: np.ndarray,
    orders: np.ndarray,
    pulls: np.ndarray,
    matrices: np.ndarray,
    by_member: np.ndarray,
    who: np.ndarray,
    values: np.ndarray,
    flags: np.ndarray,
    residuals: np.ndarray,
) -> None:
    """Like `walk_squares`, from the base model's coefficients.

    With `may_stop`, once the deviance is all but explained the later levels repeat that solution, SEPARATED.
    """
    jacobian = np.empty(matrices.shape[1:])
    for split in range(len(shares)):
        state = counters[split]
        size, listed, k = state[SIZE], state[LISTED], state[POSITION]
        if k == len(levels):
            continue
        loss, rows = loss_on(response, shares[split]), np.zeros((4, columns.shape[1]))
        curvature = np.zeros(curvature_length(loss))
        work = Work(rows[0], rows[1], rows[2], rows[3], residuals[split], curvature, jacobian)
        model = open_model(orders[split], pulls[split], matrices[split], by_member[split])
        resumed = state[PAUSES] > 0
        if resumed:
            listed = shortlist(model.order, size, gradients[split])
        while k < len(levels):
            penalty = Penalty(levels[k], knee, gamma)
            size, flag, value, changed = settle(columns, loss, work, model, size, listed, free, penalty)
            if state[PAUSES] > PATIENCE:
                flag = NOT_CONVERGED
            elif len(gradients) and flag != NOT_CONVERGED and (changed or not resumed):
                break
            saturated = may_stop and value <= SATURATED * null_loss(loss)[0]
            for later in range(k, len(levels) if saturated else k + 1):
                record(model.order, model.coef, size, who[split, later], values[split, later])
                flags[split, later] = flag | SEPARATED * saturated
            k, resumed, state[PAUSES] = len(levels) if saturated else k + 1, False, 0
        state[SIZE], state[LISTED], state[POSITION], state[PAUSES] = size, listed, k, state[PAUSES] + 1
