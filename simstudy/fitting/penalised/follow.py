"""Penalised paths by the active-set solver."""

from collections.abc import Iterable, Iterator

import numpy as np

from simstudy import solvers
from simstudy.fitting.data.arrays import outcome
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.estimates.base_model import BaseFit, base_fits
from simstudy.solvers.constants import SEPARATED
from simstudy.solvers.paths.penalty import ConvexPenalty


def follow(
    sample: Sample, design: np.ndarray, base: BaseFit, penalty: ConvexPenalty, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One split's solutions, levels by columns, and flags. The design starts with the forced columns."""
    levels, lead = np.array(penalty.levels), len(base.coef)  # the kernel's type is a writable array
    if base.saturated:
        values = np.zeros((len(levels), len(design)))
        values[:, :lead] = base.coef
        return values, np.full(len(levels), SEPARATED)
    penalty = penalty._replace(levels=levels, free=lead, forced_ridge=base.ridge)
    return solvers.follow_path(base.estimable(design), outcome(sample).response, base.weights, penalty, start)


def follow_all(
    sample: Sample, designs: Iterable[np.ndarray], penalty: ConvexPenalty, folds: range
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Every split's whole path in turn, each on its own design and from its base model."""
    for base, design in zip(base_fits(sample, folds), designs, strict=False):
        start = np.zeros(len(design))
        start[: len(base.coef)] = base.coef
        yield follow(sample, design, base, penalty, start)


def stacked(paths: Iterable[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Their solutions and their flags, with the split on the first axis."""
    values, flags = zip(*paths, strict=True)
    return np.array(values), np.array(flags)
