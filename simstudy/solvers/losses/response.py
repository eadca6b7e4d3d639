"""The outcome as the kernels take it."""

from typing import NamedTuple

import numpy as np

from simstudy.solvers.constants import WIDTH
from simstudy.solvers.shapes import Integers, Vector

SQUARES, LOGISTIC, PARTIAL = range(3)
_KINDS = {"squares": SQUARES, "logistic": LOGISTIC, "partial": PARTIAL}


class Response(NamedTuple):
    """An outcome and its loss. Make one with `response_of`, which gives the types that the kernels need."""

    kind: int  # SQUARES, LOGISTIC or PARTIAL
    y: Vector  # the outcomes or the event indicators, padded with zeros
    order: Integers  # for a partial likelihood, the rows from the last time to the first
    time: Vector  # the times, in that order
    efron: bool  # whether ties are Efron's, not Breslow's; then the events come last among equal times


def response_of(loss: str, y: np.ndarray, time: np.ndarray | None = None, efron: bool = False) -> Response:
    if loss not in _KINDS:
        raise NotImplementedError(f"No solver knows the loss '{loss}'. Add it to solvers/losses.")
    values, time = np.zeros(len(y) + -len(y) % WIDTH), np.zeros(0) if time is None else time
    values[: len(y)] = y
    order = np.lexsort((y, -time)) if efron else np.argsort(-time, kind="stable")
    return Response(_KINDS[loss], values, order, time[order], efron)
