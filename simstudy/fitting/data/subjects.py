"""Folds, subsamples and bootstrap samples that keep each subject's rows together.

`subjects` holds each row's subject, numbered from 0 without gaps.
"""

import numpy as np

from simstudy.families import FAMILIES
from simstudy.fitting.data.folds import FOLDS


def subject_folds(
    y: np.ndarray, family: str, rng: np.random.Generator, subjects: np.ndarray, k: int = FOLDS
) -> np.ndarray:
    """k folds, or one for each subject if there are fewer, as even in size and in events as they allow.

    Each subject joins the fold that so far has the fewest of its kind of rows. Large subjects tend to go
    first, so that small ones can fill the gaps. The order is partly random, or else subjects of distinct
    sizes would always get the same folds.
    """
    counts = _class_counts(y, family, subjects)
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    load = np.zeros((min(k, len(counts)), 2))
    folds = np.empty(len(counts), np.int64)
    for subject in np.argsort(-shares.sum(axis=1) * rng.uniform(1, 2, len(counts))):
        folds[subject] = np.lexsort((load.sum(axis=1), load @ shares[subject]))[0]
        load[folds[subject]] += counts[subject]
    return rng.permutation(len(load))[folds][subjects]


def subject_subsample(
    y: np.ndarray, family: str, rng: np.random.Generator, subjects: np.ndarray, fraction: float
) -> np.ndarray:
    """The rows of that share of the subjects, spread evenly over their event rates and sizes."""
    counts = _class_counts(y, family, subjects)
    total, sizes = len(counts), counts.sum(axis=1)
    order = np.lexsort((rng.random(total), sizes * rng.uniform(1, 2, total), counts[:, 1] / sizes))
    chosen = evenly_spaced(order, round(fraction * total), rng)
    return np.flatnonzero(np.isin(subjects, chosen))


def evenly_spaced(order: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """A systematic sample: it is spread evenly along `order`, and every item has the same chance."""
    return order[(np.arange(count) * len(order) + rng.integers(len(order))) // count]


def subject_bootstrap(rng: np.random.Generator, subjects: np.ndarray) -> np.ndarray:
    """The rows of as many subjects as there are, drawn with replacement."""
    total = subjects.max() + 1
    times = np.bincount(rng.integers(total, size=total), minlength=total)
    return np.repeat(np.arange(len(subjects)), times[subjects])


def _class_counts(y: np.ndarray, family: str, subjects: np.ndarray) -> np.ndarray:
    """Subjects by (rows without an event, rows with one). A continuous outcome has no events."""
    events = FAMILIES[family].strata(y)
    return np.column_stack([np.bincount(subjects, weights) for weights in (1 - events, events)])
