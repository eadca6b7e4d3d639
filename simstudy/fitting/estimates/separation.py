"""Which covariates separate an outcome, so that the likelihood has no maximum."""

from collections.abc import Iterable

import numpy as np

from simstudy.fitting.data.arrays import WHOLE, outcome, split_weights, with_intercept
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.estimates.solutions import SEPARATION

_VANISHED = 1e-5  # a share of the null model's information
_NAMED = 5


def separating(sample: Sample, used: np.ndarray, solution: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of the covariates of a separated fit, those in a direction where the information has vanished.

    If there is no such direction, the fit was stopped early because together they predict every row.
    """
    found = _uninformed(sample, used, solution, weights)
    return found if len(found) else used[solution[1:] != 0]


def _uninformed(sample: Sample, used: np.ndarray, solution: np.ndarray, weights: np.ndarray) -> np.ndarray:
    kept = np.append(True, solution[1:] != 0)
    data, design = outcome(sample), with_intercept(sample.X.T[used])[kept]
    eta = solution[kept] @ design
    sizes, axes = np.linalg.eigh(data.information(design, np.zeros_like(eta), weights))
    basis = axes / np.sqrt(np.maximum(sizes, 1e-14 * sizes[-1]))
    left, directions = np.linalg.eigh(basis.T @ data.information(design, eta, weights) @ basis)
    loadings = np.abs(basis @ directions[:, left < _VANISHED])[1:]
    involved = (loadings > 0.01 * loadings.max(axis=0, initial=0)).any(axis=1)
    return used[kept[1:]][involved]


def separation_warning(sample: Sample, used: np.ndarray, solution: np.ndarray) -> str:
    columns = separating(sample, used, solution, split_weights(sample, WHOLE)[0])
    return f"{SEPARATION} This concerns {named(sample, columns)}."


def candidate_warning(sample: Sample, coef: np.ndarray, intercept: float) -> str:
    """The same for a path's candidate. A penalty may hide the direction, and then none is named."""
    if len(used := np.flatnonzero(coef)) >= sample.n:  # so many covariates separate any outcome
        return SEPARATION
    columns = _uninformed(sample, used, np.append(intercept, coef[used]), split_weights(sample, WHOLE)[0])
    return f"{SEPARATION} This concerns {named(sample, columns)}." if len(columns) else SEPARATION


def named(sample: Sample, columns: Iterable[int]) -> str:
    names = [sample.names[j] for j in columns]
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
