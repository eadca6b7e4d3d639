"""Penalised paths by the active-set solver."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from simstudy import solvers
from simstudy.fitting.arrays import forced, outcome, shares
from simstudy.fitting.base_model import base_model
from simstudy.fitting.sample import Sample


@dataclass(frozen=True)
class Penalty:
    """levels[k] * (l1 |c|_1 + l2 |c|^2 / 2), on the coefficients c of the multiplied columns."""

    levels: np.ndarray
    l1: float = 1.0
    l2: float = 0.0
    nonnegative: bool = False
    may_stop: bool = True  # whether a likelihood's path ends once the deviance is all but explained


def follow(
    sample: Sample, design: np.ndarray, share: np.ndarray, penalty: Penalty, span: slice, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One split's solutions and flags for a span of the levels. The design starts with the forced columns."""
    data, levels = outcome(sample), penalty.levels[span]
    values, flags = np.zeros((len(levels), len(design))), np.zeros(len(levels), np.int64)
    problem = (design, data.response, share, len(forced(sample)) + 1, penalty.nonnegative)
    solvers.follow_path(*problem, levels, penalty.l1, penalty.l2, penalty.may_stop, start, values, flags)
    return values, flags


def follow_all(
    sample: Sample, designs: Iterable[np.ndarray], width: int, penalty: Penalty, folds: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Every split's whole path, each on its own design of this many rows."""
    lead, splits, response = len(forced(sample)) + 1, shares(sample, folds), outcome(sample).response
    starts, values = np.zeros((len(splits), width)), np.zeros((len(splits), len(penalty.levels), width))
    flags = np.zeros(values.shape[:2], np.int64)
    if lead > 1:
        starts[:, :lead] = base_model(sample, folds).values[:, 0]
    terms = lead, penalty.nonnegative, penalty.levels, penalty.l1, penalty.l2, penalty.may_stop
    for share, design, *state in zip(splits, designs, starts, values, flags, strict=False):
        solvers.follow_path(design, response, share, *terms, *state)
    return values, flags
