"""The sampling error that stratified splits hide.

Another sample would have another share of events, and a Brier score or deviance moves with that share. Splits
that all have the same share cannot show this. A model's error is taken to move in proportion to that of the
model without covariates, which the outcome alone determines.
"""

import numpy as np

from simstudy.families import FAMILIES
from simstudy.families.family import Training
from simstudy.measures.standard import held_out_measures
from simstudy.scenarios.resampling import Resampling

_AFFECTED = ("deviance", "brier")  # the measures that move with the share of events
_ROWS = 4000  # so that a share of events can be set finely


def hidden_errors(
    y: np.ndarray,
    family: str,
    subjects: np.ndarray | None,
    folds: np.ndarray | None,
    *,
    stratified: bool = True,
) -> dict[str, float]:
    """By measure, the hidden standard error over the mean. `folds` are those of a cross-validation."""
    if not (names := [name for name in _AFFECTED if name in FAMILIES[family].test_errors]):
        return {}
    events = FAMILIES[family].strata(y)
    if not events.any():
        return dict.fromkeys(names, 0.0)
    share, errors = events.mean(), np.zeros(len(names))
    own = _null_errors(y, family, share, names)
    with np.errstate(all="ignore"):
        if stratified and (sd := _hidden_sd(events, subjects, folds)):
            # The change is taken over two SDs either way, as the slope is 0 when half of the rows are events.
            moved = np.array([_null_errors(y, family, share + k * sd, names) for k in (-2, 2)])
            errors = np.abs(moved / own - 1).max(axis=0) / 2
        if FAMILIES[family].has_hazard_ratios:
            # A deviance per event hardly moves with their share. But the same few events decide how much
            # is selected and how well it tests, which no split shows. This allowance is a rough rule.
            i = names.index("deviance")
            errors[i] = np.hypot(errors[i], 1 / np.sqrt(events.sum()) / own[i])
    return dict(zip(names, np.where(np.isfinite(errors), errors, 0).tolist(), strict=True))


def hidden_by_splits(source: Resampling) -> dict[str, float]:
    """The `hidden_errors` of a scenario that resamples real data."""
    folds = source.test_folds(1) if source.scheme == "cv" else None
    return hidden_errors(
        source.y, source.family, source.subjects, folds, stratified=source.scheme != "bootstrap"
    )


def _hidden_sd(events: np.ndarray, subjects: np.ndarray | None, folds: np.ndarray | None) -> float:
    """The SD of the share of events between samples, less the part that the folds already show."""
    residuals = events - events.mean()
    totals = residuals if subjects is None else np.bincount(subjects, residuals)
    variance = totals @ totals / len(events) ** 2
    if folds is not None:
        shares = np.bincount(folds, events) / np.bincount(folds)
        variance -= shares.var(ddof=1) / len(shares)
    return float(np.sqrt(max(variance, 0)))


def _null_errors(y: np.ndarray, family: str, share: float, names: list[str]) -> np.ndarray:
    """The errors of the model without covariates, once the rows are repeated to give this share of events."""
    is_event, total = FAMILIES[family].strata(y) == 1, max(_ROWS, len(y))
    events = total if is_event.all() else int(np.clip(round(share * total), 1, total - 1))
    rows = np.concatenate([_repeated(y, is_event, events), _repeated(y, ~is_event, total - events)])
    X, intercept = np.zeros((total, 1)), np.atleast_1d(FAMILIES[family].link(events / total))
    found = held_out_measures(family, (X, y[rows]), Training(X, y[rows], np.zeros((1, 1)), intercept))
    return np.array([found[name][0] for name in names])


def _repeated(y: np.ndarray, chosen: np.ndarray, count: int) -> np.ndarray:
    """`count` of the chosen rows, spread evenly over their times."""
    rows = np.flatnonzero(chosen)[np.argsort(y[chosen], kind="stable")]
    return rows[np.arange(count) * len(rows) // max(count, 1)]
