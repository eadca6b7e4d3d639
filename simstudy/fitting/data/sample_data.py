"""The checked arrays behind a `Sample`, which all its fits share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError
from simstudy.families import family_named
from simstudy.fitting.data.folds import FOLDS, assign_folds, obstacle
from simstudy.fitting.data.standardise import checked_outcome, read_only, standardise
from simstudy.fitting.data.subjects import subject_folds
from simstudy.scoring.ties import ties_of
from simstudy.truth.model import Truth


class SampleData(NamedTuple):
    columns: np.ndarray
    y: np.ndarray  # the whole outcome, with any times
    family: str
    folds: np.ndarray
    fold_count: int  # how many folds a resample draws
    folds_given: bool  # such folds may keep related rows together, so a resample keeps them
    fold_obstacle: str | None
    center: np.ndarray
    scale: np.ndarray
    names: tuple[str, ...] | None
    support: np.ndarray | None
    seed: int
    subjects: np.ndarray | None
    forced: np.ndarray
    groups: np.ndarray
    validation_columns: np.ndarray | None
    validation_y: np.ndarray | None
    truth: Truth | None
    truth_scale: np.ndarray  # the SDs on the truth's scale, which is not `scale` in a resample

    def frozen(self) -> "SampleData":
        return SampleData._make(read_only(it) if isinstance(it, np.ndarray) else it for it in self)


def prepare(
    X: ArrayLike,
    y: ArrayLike,
    family: str,
    folds: ArrayLike | None,
    seed: int,
    names: Sequence[str] | None,
    support: ArrayLike | None,
    subjects: ArrayLike | None,
    forced: ArrayLike,
    groups: ArrayLike | None,
    validation: tuple[ArrayLike, ...] | None,
    truth: Truth | None,
    time: ArrayLike | None = None,
    ties: str | None = None,
) -> SampleData:
    """From the arguments of `Sample`."""
    columns, center, scale = standardise(X)
    p, n = columns.shape
    y = family_named(family).with_ties(checked_outcome(y, n, family, time), ties)
    subjects = None if subjects is None else _numbered(subjects, "subjects", n, "rows")
    count = int(folds) if isinstance(folds, int | np.integer) else FOLDS
    given = not isinstance(folds, int | np.integer | None)
    if folds is not None and given:
        folds = _numbered(folds, "folds", n, "rows")
        k = int(folds.max()) + 1
    elif count < 2:
        raise InputError(f"Cross-validation needs at least 2 folds, not {count}.")
    elif subjects is None:
        folds, k = assign_folds(y, family, np.random.default_rng(seed), count), count
    else:
        folds = subject_folds(y, family, np.random.default_rng(seed), subjects, count)
        k = int(folds.max()) + 1
    groups = np.arange(p) if groups is None else _numbered(groups, "groups", p, "covariates")
    held_out = (None, None) if validation is None else _validation(validation, family, columns, center, scale)
    return SampleData(
        columns,
        y,
        family,
        folds,
        count,
        given,
        obstacle(folds, k, y, family),
        center,
        scale,
        None if names is None else _names(names, p),
        None if support is None else _support(support, p),
        seed,
        subjects,
        as_mask(forced, p),
        groups,
        held_out[0],
        None if held_out[1] is None else family_named(family).with_ties(held_out[1], ties_of(y)),
        truth,
        scale,
    )


def as_mask(columns: ArrayLike, p: int) -> np.ndarray:
    """From indices, or from a mask."""
    mask, given = np.zeros(p, bool), np.asarray(columns)
    if given.dtype.kind in "iu" and given.size > len(values := np.unique(given)) and set(values) <= {0, 1}:
        raise InputError(
            f"The columns {np.array2string(given, separator=', ', threshold=12)} look like a mask, but whole "
            "numbers are read as indices. Give a mask as True and False, or list each index once."
        )
    try:
        if given.size:
            mask[given] = True
    except IndexError:
        raise InputError(
            f"Name columns by indices from 0 to {p - 1}, or by a mask of {p} booleans."
        ) from None
    return mask


def _names(names: Sequence[str], p: int) -> tuple[str, ...]:
    if len(names := tuple(names)) != p:
        raise InputError(f"names must hold one name for each of the {p} covariates, but it has {len(names)}.")
    return names


def _support(support: ArrayLike, p: int) -> np.ndarray:
    if np.shape(support) != (p,):
        raise InputError(
            f"support must hold True or False for each of the {p} covariates, but its shape is "
            f"{np.shape(support)}. Give a mask, not indices."
        )
    return np.array(support, dtype=bool)


def _numbered(labels: ArrayLike, what: str, count: int, things: str) -> np.ndarray:
    if np.shape(labels) != (count,):
        raise InputError(f"{what} must hold one label for each of the {count} {things}.")
    return np.unique(labels, return_inverse=True)[1]


def _validation(
    rows: tuple[ArrayLike, ...], family: str, training: np.ndarray, center: np.ndarray, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The validation rows on the training sample's scale."""
    given, y, *time = rows
    X = np.asarray(given, dtype=np.float64)
    if X.shape[1:] != center.shape or not len(X) or not np.isfinite(X).all():
        raise InputError(f"validation must be (X, y), with rows of {len(center)} finite numbers in X.")
    columns = np.ascontiguousarray(((X - center) / scale).T)
    columns[~training.any(axis=1)] = 0.0
    return columns, checked_outcome(y, len(X), family, *time)
