"""Penalised paths by the active-set solver."""

from dataclasses import dataclass

import numpy as np

from simstudy import solvers
from simstudy.fitting.arrays import after_forced, forced, outcome, shares, with_intercept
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
    sample: Sample, columns: np.ndarray, multipliers: np.ndarray, penalty: Penalty, folds: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Every split's path on the forced and the given columns. `multipliers` has a row per split, or one."""
    lead, paths = len(forced(sample)) + 1, []
    starts = np.zeros((len(shares(sample, folds)), lead + len(columns)))
    if lead > 1:
        starts[:, :lead] = base_model(sample, folds).values[:, 0]
    for split, share in enumerate(shares(sample, folds)):
        if split < len(multipliers):
            design = with_intercept(after_forced(sample, columns * multipliers[split, :, None]))
        paths.append(follow(sample, design, share, penalty, slice(None), starts[split]))
    values, flags = map(np.array, zip(*paths, strict=True))
    values[:, :, lead:] *= multipliers[:, None, :]
    return values, flags
