"""SCAD and MCP for a likelihood, level by level."""

from typing import Annotated

import numpy as np

from simstudy.solvers.concave.one_penalty import Work, settle
from simstudy.solvers.concave.state import (
    LISTED,
    PATIENCE,
    PAUSES,
    POSITION,
    SIZE,
    Penalty,
    open_model,
    record,
    shortlist,
)
from simstudy.solvers.constants import NOT_CONVERGED, SATURATED, SEPARATED
from simstudy.solvers.losses.loss import curvature_length, loss_on, null_loss
from simstudy.solvers.losses.response import Response
from simstudy.solvers.runtime.compiler import kernel
from simstudy.solvers.shapes import IntegerMatrix, Layout, Matrices, Matrix, Out, Vector


@kernel
def walk_likelihood(
    columns: Matrix,
    response: Response,
    split_weights: Matrix,
    may_stop: bool,
    levels: Vector,
    knee: float,
    gamma: float,
    free: int,
    gradients: Out[Annotated[np.ndarray, Layout(2, np.float32)]],
    counters: Out[IntegerMatrix],
    orders: Out[IntegerMatrix],
    pulls: Out[Matrix],
    matrices: Out[Matrices],
    by_member: Out[Matrices],
    who: Out[Annotated[np.ndarray, Layout(3, np.int32)]],
    values: Out[Matrices],
    flags: Out[IntegerMatrix],
    residuals: Out[Matrix],
) -> None:
    """Like `walk_squares`, from the base model's coefficients.

    With `may_stop`, once the deviance is all but explained the later levels repeat that solution, SEPARATED.
    """
    jacobian = np.empty(matrices.shape[1:])
    for split in range(len(split_weights)):
        state = counters[split]
        size, listed, k = state[SIZE], state[LISTED], state[POSITION]
        if k == len(levels):
            continue
        loss, rows = loss_on(response, split_weights[split]), np.zeros((4, columns.shape[1]))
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
