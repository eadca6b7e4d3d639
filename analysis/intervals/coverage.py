"""The coverage and power of 95% intervals, in per cent, from the stored studies."""

from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.families import FAMILIES
from simstudy.fitting.data.folds import FOLDS
from simstudy.measures.event_share import hidden_by_splits
from simstudy.plots.measures import REACH
from simstudy.scenarios.resampling import Resampling
from simstudy.summary.montecarlo import Estimate, average, stack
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
    losses = _row_losses(data, found) if population.family != "cox" else None
    counts = sorted({FOLDS if scheme == "cv" else population.splits[scheme], population.splits[scheme]})

    def estimate(values: np.ndarray, measure: str) -> Estimate:
        pairs = zip(values, splits, strict=True)
        return stack(average(own, folds, each.lasting(measure)) for own, each in pairs)

    for count in counts:
        for measure in family.test_errors:
            key = {"population": name, "scheme": scheme, "splits": count, "measure": measure}
            values, truth = found[measure][..., :count], found[f"true_{measure}"].mean(axis=(0, 2))
            for i, label in enumerate(labels):
                mean = estimate(values[:, i], measure)
                yield key | {"of": label, "kind": "mean"} | _judged(mean, REACH * mean.se, truth[i])
            for i, j in combinations(range(len(labels)), 2):
                key |= {"of": f"{labels[j]} - {labels[i]}"}
                gap, true_gap = estimate(values[:, j] - values[:, i], measure), truth[j] - truth[i]
                yield key | {"kind": "difference"} | _judged(gap, _reach(gap), true_gap)
                if losses is not None and measure == family.error:
                    gap = _by_rows(gap, (losses[:, j] - losses[:, i])[:, :count], repeated=count > folds)
                    yield key | {"kind": "difference by rows"} | _judged(gap, _reach(gap), true_gap)


def _reach(estimate: Estimate) -> np.ndarray:
    return estimate.interval(0.95)[1] - estimate.value


def _judged(estimate: Estimate, reach: np.ndarray, truth: float) -> dict[str, float]:
    return {
        "truth": truth,
        "sd": estimate.value.std(ddof=1),
        "se": estimate.se.mean(),
        "coverage": 100 * np.mean(np.abs(estimate.value - truth) <= reach),
        "power": 100 * np.mean(np.abs(estimate.value) > reach),
    }


def _row_losses(data: list[Resampling], found: dict[str, np.ndarray]) -> np.ndarray:
    """By data set, procedure, split and row: the squared error or deviance; NaN for a training row."""
    losses = []
    for source, coef, intercept in zip(data, found["coef"], found["intercept"], strict=True):
        eta, y = coef @ source.X.T + intercept[..., None], source.y
        own = (y - eta) ** 2 if source.family == "gaussian" else 2 * (np.logaddexp(0, eta) - y * eta)
        for split in range(own.shape[1]):
            own[:, split, source.training_rows(split + 1)] = np.nan
        losses.append(own)
    return np.array(losses)


def _by_rows(gap: Estimate, losses: np.ndarray, *, repeated: bool) -> Estimate:
    """The rival: the variance of the held-out rows' losses over n, and that from the choice of splits."""
    n = losses.shape[-1]
    variance = np.nanvar(losses, axis=(1, 2)) / n + gap.variance * repeated
    return gap._replace(total_variance=variance, total_df=np.full(len(variance), n - 1.0))
