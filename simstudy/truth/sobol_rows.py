"""Quasi-Monte Carlo rows that stand for a copula's population, where no formula gives an expectation.

They are the same for every fit and seed, and the first 2^k of them are evenly spread too. Only linear
predictors at them are ever needed, so that wide data need no more than the columns that a fit uses.
"""

from collections.abc import Iterator
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from simstudy.seeds import derive_rng
from simstudy.truth.copula import Copula

_FEW, _NARROW = 64, 256  # up to the first p there are more rows; up to the second, all columns are kept
_ROWS_IF_FEW, _ROWS = 2**16, 2**14
_LARGEST = 64  # for a wider p, only this many of a predictor's terms are drawn; the rest count as one normal
_BITS = 30
_HUGE = 100  # beside such a coefficient, single precision loses the others
_VAST = 1e7  # such a coefficient magnifies a column's rounding error until it outweighs the intercept
# The farthest rows affect a measure most. So thinning ranks the rows from the farthest inwards, and each
# pair here gives the rank at which a tier ends and how many of its rows are kept.
_TIERS = ((512, 512), (4096, 896), (None, 2048))
_THINNED = sum(kept for _, kept in _TIERS)
_MATCHED = 32  # up to this p, the thinned rows are enough to match every first and second moment


def predictors(
    copula: Copula, true: np.ndarray, coef: np.ndarray, *, thin: bool = False
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each row of `coef`, the true and the fitted Xb. The true one is often the same array again.

    `thin` is for measures that cost much a row: it gives fewer rows, which have the `thin_weights`.
    """
    scores = signal(copula, true, thin=thin)
    for fit in coef:
        if copula.p > _NARROW:
            own, fitted = _wide_predictors(copula, true, fit)
            yield own if np.count_nonzero(true) > _LARGEST else scores, fitted
        else:
            columns, unit = _thinned(copula)[0] if thin else _columns(copula), np.abs(fit).max() or 1.0
            if unit > _VAST and not thin:
                yield scores, fit @ _exact_columns(copula)
            elif unit > _HUGE:
                yield scores, np.einsum("j,ji->i", fit, columns)
            else:
                yield scores, np.multiply((fit / unit).astype(np.float32) @ columns, unit, dtype=float)


def signal(copula: Copula, true: np.ndarray, *, thin: bool = False) -> np.ndarray:
    """The true Xb."""
    return _signal(copula, true.tobytes(), thin)


def thin_weights(copula: Copula) -> np.ndarray | None:
    """The weights of the thinned rows, or None if they are equal."""
    return None if copula.p > _NARROW else _thinned(copula)[1]


@lru_cache(4)
def _signal(copula: Copula, coef: bytes, thin: bool) -> np.ndarray:
    true = np.frombuffer(coef)
    if copula.p > _NARROW:
        return _wide_predictors(copula, true, np.zeros(copula.p))[0]
    return np.einsum("j,ji->i", true, _thinned(copula)[0] if thin else _columns(copula))


@lru_cache(2)
def _thinned(copula: Copula) -> tuple[np.ndarray, np.ndarray]:
    columns = _columns(copula)
    if len(np.unique(columns[0])) <= _THINNED:  # a discrete margin, and perhaps few distinct rows
        distinct, counts = np.unique(columns, axis=1, return_counts=True)
        if len(counts) <= _THINNED:
            return np.ascontiguousarray(distinct), counts / counts.sum()
    farthest = np.argsort(-np.square(columns).sum(axis=0), kind="stable")
    weight, start = np.zeros(len(farthest)), None
    for end, kept in _TIERS:
        tier, start = np.sort(farthest[start:end]), end
        weight[tier[:kept]] = len(tier) / kept / len(farthest)
    few, weight = np.ascontiguousarray(columns[:, weight > 0]), weight[weight > 0]
    return few, _matched(weight, few, columns) if copula.p <= _MATCHED else weight


def _matched(weight: np.ndarray, few: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The nearest weights that give the few rows the means and covariances of all, as in survey sampling."""
    few, columns = (np.vstack([np.ones(each.shape[1]), each]) for each in (few, columns))
    first, second = np.triu_indices(len(few))
    products, wanted = few[first] * few[second], (columns @ columns.T)[first, second] / columns.shape[1]
    slopes = np.linalg.lstsq(products * weight @ products.T, wanted - products @ weight, 1e-10)[0]
    weight = weight * np.maximum(1 + slopes @ products, 0.1)
    return weight / weight.sum()


@lru_cache(2)
def _columns(copula: Copula) -> np.ndarray:
    """The columns in single precision, which is ample and halves the memory that each fit reads."""
    return _exact_columns(copula).astype(np.float32)


def _exact_columns(copula: Copula) -> np.ndarray:
    normals = _normals(_ROWS_IF_FEW if copula.p <= _FEW else _ROWS, copula.p)
    return _drawn(copula, np.arange(copula.p), normals)


def _drawn(copula: Copula, columns: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """The values of these columns, one column in each row. No column depends on those after it."""
    latent = copula.latent.between(columns, columns) + 1e-10 * np.eye(len(columns))  # it may be singular
    drawn = np.linalg.cholesky(latent) @ normals[: len(columns)]
    # A row farther out than is usual among so many would bias every fit of a study the same way.
    bound = NormalDist().inv_cdf(1 - 0.5 / normals.shape[1])
    for values, column in zip(drawn.clip(-bound, bound, out=drawn), columns, strict=True):
        values[:] = copula.margins[column % len(copula.margins)].transform(values)
    return drawn


def _wide_predictors(copula: Copula, true: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    both, normals = np.array([true, fitted]), _wide_normals()
    columns = np.array([*dict.fromkeys([*_largest(true), *_largest(fitted)])], dtype=int)
    scores = both[:, columns] @ _drawn(copula, columns, normals)
    rest = both.copy()
    rest[:, columns] = 0
    if rest.any():
        # The rest is its regression on the two scores plus a normal residual, which keeps every covariance.
        units = np.abs(both).max(axis=1, keepdims=True) + 1e-100
        parts = np.vstack([(both - rest) / units, rest / units])
        gram = np.zeros((4, 4))
        for i in np.flatnonzero(parts.any(axis=1)):
            gram[i, : i + 1] = gram[: i + 1, i] = copula.moments(parts[: i + 1], parts[i])[1]
        slopes = gram[2:, :2] @ np.linalg.pinv(gram[:2, :2], 1e-10)
        variances, axes = np.linalg.eigh(gram[2:, 2:] - slopes @ gram[:2, 2:])
        residuals = axes * np.sqrt(np.maximum(variances, 0)) @ normals[-2:]
        scores += units * (slopes @ (scores / units) + residuals)
    return scores


def _largest(coef: np.ndarray) -> np.ndarray:
    used = np.flatnonzero(coef)
    return np.sort(used[np.argsort(-np.abs(coef[used]), kind="stable")[:_LARGEST]])


@lru_cache(1)
def _wide_normals() -> np.ndarray:
    return _normals(_ROWS, 2 * _LARGEST + 2)


def _normals(rows: int, dimensions: int) -> np.ndarray:
    """Sobol's points as normals, a dimension in each row. Unlike scipy's scrambling, our shift is fixed."""
    from scipy.special import ndtri
    from scipy.stats import qmc  # slow to load

    digits = (qmc.Sobol(dimensions, scramble=False, bits=_BITS).random(rows) * 2**_BITS).astype(np.int64)
    shift = derive_rng("stand-ins").integers(2**_BITS, size=dimensions)
    return np.ascontiguousarray(ndtri(((digits ^ shift) + 0.5) / 2**_BITS).T)
