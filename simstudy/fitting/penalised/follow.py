"""Penalised paths by the active-set solver."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from simstudy import solvers
from simstudy.fitting.data.arrays import outcome
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.estimates.base_model import BaseFit, base_fits
from simstudy.solvers.constants import SEPARATED


@dataclass(frozen=True)
class Penalty:
    """levels[k] * (l1 |c|_1 + l2 |c|^2 / 2), on the coefficients c of the multiplied columns."""

    levels: np.ndarray
    l1: float = 1.0
    l2: float = 0.0
    nonnegative: bool = False
    may_stop: bool = True  # whether a likelihood's path ends once the deviance is all but explained


def follow(
    sample: Sample, design: np.ndarray, base: BaseFit, penalty: Penalty, span: slice, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One split's solutions and flags for a span of the levels. The design starts with the forced columns."""
    levels, lead = penalty.levels[span], len(base.coef)
    values, flags = np.zeros((len(levels), len(design))), np.zeros(len(levels), np.int64)
    if base.saturated:
        values[:, :lead], flags[:] = base.coef, SEPARATED
        return values, flags
    problem = base.estimable(design), outcome(sample).response, base.weights, lead, penalty.nonnegative
    terms = levels, penalty.l1, penalty.l2, penalty.may_stop, base.ridge
    solvers.follow_path(*problem, *terms, start, values, flags)
    return values, flags


def follow_all(
    sample: Sample, designs: Iterable[np.ndarray], penalty: Penalty, folds: range
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Every split's whole path in turn, each on its own design and from its base model."""
    for base, design in zip(base_fits(sample, folds), designs, strict=False):
        start = np.zeros(len(design))
        start[: len(base.coef)] = base.coef
        yield follow(sample, design, base, penalty, slice(None), start)


def stacked(paths: Iterable[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Their solutions and their flags, with the split on the first axis."""
    values, flags = zip(*paths, strict=True)
    return np.array(values), np.array(flags)
