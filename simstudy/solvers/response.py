"""The outcome as the kernels take it."""

from typing import NamedTuple

import numpy as np

from simstudy.solvers.constants import WIDTH

SQUARES, LOGISTIC, PARTIAL = range(3)


class Response(NamedTuple):
    """Made by `response_of`, whose arrays have exactly the types that the kernels are compiled for."""

    kind: int  # of the loss
    y: np.ndarray  # padded
    order: np.ndarray  # for a partial likelihood, the rows from the last time to the first
    time: np.ndarray  # in that order
    efron: bool  # whether ties are Efron's, not Breslow's; then the events come last among equal times


def response_of(kind: int, y: np.ndarray, time: np.ndarray | None = None, efron: bool = False) -> Response:
    values, time = np.zeros(len(y) + -len(y) % WIDTH), np.zeros(0) if time is None else time
    values[: len(y)] = y
    order = np.lexsort((y, -time)) if efron else np.argsort(-time, kind="stable")
    return Response(kind, values, order, time[order], efron)
