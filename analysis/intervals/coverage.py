"""The coverage and power of 95% intervals, in per cent, from the stored studies."""

from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.families import FAMILIES
from simstudy.fitting.data.folds import FOLDS
from simstudy.measures.event_share import hidden_by_splits
from simstudy.measures.row_losses import compared_by_rows, row_losses
from simstudy.plots.measures import NORMAL_QUANTILE
from simstudy.scenarios.resampling import Resampling
from simstudy.store.row_covariances import row_covariances
from simstudy.summary.montecarlo import Estimate, average, stack
from simstudy.summary.pairs import Pairs
from simstudy.summary.sampling import Splits

from .fits import FRACTION, sources, studies
from .populations import POPULATIONS


def rows(name: str, scheme: str, folder: Path) -> Iterator[dict[str, Any]]:
    """A row for each number of splits, measure, and procedure or pair of procedures."""
    population, found = POPULATIONS[name], studies(name, scheme, folder)
    family, labels = FAMILIES[population.family], population.procedures
    data = list(sources(name, scheme))
    folds = FOLDS if scheme == "cv" else 1
    splits = [Splits(folds, scheme, FRACTION, hidden_by_splits(source)) for source in data]
    counts = sorted({FOLDS if scheme == "cv" else population.splits[scheme], population.splits[scheme]})

    def estimate(values: np.ndarray, measure: str) -> Estimate:
        pairs = zip(values, splits, strict=True)
        return stack(average(own, folds, each.lasting(measure)) for own, each in pairs)

    for count in counts:
        covariances = _row_covariances(data, found, count) if compared_by_rows(data[0]) else {}
        for measure in family.test_errors:
            key = {"population": name, "scheme": scheme, "splits": count, "measure": measure}
            values, truth = found[measure][..., :count], found[f"true_{measure}"].mean(axis=(0, 2))
            for i, label in enumerate(labels):
                mean = estimate(values[:, i], measure)
                yield key | {"of": label, "kind": "mean"} | _judged(mean, NORMAL_QUANTILE * mean.se, truth[i])
            for i, j in combinations(range(len(labels)), 2):
                key |= {"of": f"{labels[j]} - {labels[i]}"}
                gap, true_gap = estimate(values[:, j] - values[:, i], measure), truth[j] - truth[i]
                yield key | {"kind": "difference"} | _judged(gap, _reach(gap), true_gap)
                if measure in covariances:
                    each = zip(values, splits, covariances[measure], strict=True)
                    gap = stack(
                        Pairs(own, folds, split.lasting(measure), by_rows).difference(j, i)
                        for own, split, by_rows in each
                    )
                    yield key | {"kind": "difference by rows"} | _judged(gap, _reach(gap), true_gap)


def _reach(estimate: Estimate) -> np.ndarray:
    return estimate.interval(0.95)[1] - estimate.value


def _judged(estimate: Estimate, reach: np.ndarray, truth: float) -> dict[str, float]:
    return {
        "truth": truth,
        "sd": estimate.value.std(ddof=1),
        "se": estimate.se.mean(),
        "reach": reach.mean(),
        "coverage": 100 * np.mean(np.abs(estimate.value - truth) <= reach),
        "power": 100 * np.mean(np.abs(estimate.value) > reach),
    }


def _row_covariances(
    data: list[Resampling], found: dict[str, np.ndarray], count: int
) -> dict[str, list[tuple[np.ndarray, int]]]:
    """By measure and data set, as a run of the first `count` splits would give them."""
    covariances: dict[str, list[tuple[np.ndarray, int]]] = {}
    for source, *fits in zip(data, found["coef"], found["intercept"], strict=True):
        held_out, sums = row_losses(
            source, range(1, count + 1), *(own.swapaxes(0, 1)[:count] for own in fits)
        )
        for measure, own in sums.items():
            losses = own.swapaxes(0, 1)[:, held_out > 0].astype(float)
            covariances.setdefault(measure, []).append((row_covariances(held_out, losses), held_out.shape[1]))
    return covariances
