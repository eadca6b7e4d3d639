"""SCAD and MCP for a likelihood, level by level."""

import numpy as np

from simstudy.solvers.concave.model import open_model, record, shortlist
from simstudy.solvers.concave.one_penalty import SplitLikelihood, solve_level
from simstudy.solvers.concave.penalty import ConcavePenalty
from simstudy.solvers.concave.progress import MOST_PAUSES, ConcaveGrid, ConcaveProgress
from simstudy.solvers.constants import NOT_CONVERGED, SATURATED, SEPARATED
from simstudy.solvers.losses.loss import curvature_length, loss_on, null_loss
from simstudy.solvers.losses.response import Response
from simstudy.solvers.runtime.compiler import kernel
from simstudy.solvers.shapes import Matrix


@kernel
def advance_likelihood(
    columns: Matrix, response: Response, may_stop: bool, grid: ConcaveGrid, state: ConcaveProgress
) -> None:
    """Like `advance_squares`. At the first call, `state.coef` must hold each split's base model.

    With `may_stop`, a solution that explains nearly all the deviance is flagged as SEPARATED, and stands
    for all later levels too.
    """
    levels, knee, gamma, free = grid
    jacobian, count, n = np.empty(state.inverse.shape[1:]), len(levels), columns.shape[1]
    for s in range(len(state.weights)):
        size, listed, k, pauses = state.size[s], state.listed[s], state.position[s], state.pauses[s]
        if k == count:
            continue
        loss = loss_on(response, state.weights[s])
        eta, change, working, product = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
        residual, curvature = state.residual[s], np.zeros(curvature_length(loss))
        problem = SplitLikelihood(columns, loss, eta, residual, curvature, working, jacobian, change, product)
        model = open_model(state.order[s], state.score[s], state.inverse[s], state.coef[s], state.rest[s])
        if pauses:
            listed = shortlist(model.order, size, state.rough_scores[s])
        while k < count:
            penalty = ConcavePenalty(levels[k], knee, gamma, free)
            size, flag, value, changed = solve_level(problem, model, size, listed, penalty)
            if pauses > MOST_PAUSES:
                flag = NOT_CONVERGED
            elif len(state.rough_scores) and flag != NOT_CONVERGED and (changed or not pauses):
                break  # the caller must check this solution against all columns
            saturated = may_stop and value <= SATURATED * null_loss(loss)[0]
            end = count if saturated else k + 1
            for later in range(k, end):
                record(model.order, model.coef, size, state.path_members[s, later], state.path_coef[s, later])
                state.flags[s, later] = flag | SEPARATED * saturated
            k, pauses = end, 0
        state.size[s], state.listed[s], state.position[s], state.pauses[s] = size, listed, k, pauses + 1
