"""Correlation structures. Each applies a square root L of S = LL' without forming a p by p matrix.

`correlate(Z)` turns independent standard normal rows into rows with correlation S, and may overwrite Z.
`whiten(coef)` turns each row b into one u with u'u = b'Sb, whose inner products are covariances too.
It treats each row alone, so that no digit of a measure depends on which other fits are in its block.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simstudy.seeds import digest

BATCH_CELLS = 2**13  # rows are worked on in batches that stay in the processor's cache
_STRETCH = 32


def row_products(coef: np.ndarray, X: np.ndarray) -> np.ndarray:
    """coef @ X.T. Unlike BLAS, it rounds equal rows alike wherever they stand, which keeps ties tied."""
    return np.einsum("kj,ij->ki", np.ascontiguousarray(coef), np.ascontiguousarray(X))


@dataclass(frozen=True)
class Independent:
    definition = ("independent",)

    def correlate(self, Z: np.ndarray) -> np.ndarray:
        return Z

    def whiten(self, coef: np.ndarray) -> np.ndarray:
        return coef


@dataclass(frozen=True)
class Autoregressive:
    """S[i, j] = rho^|i - j|."""

    rho: float

    @property
    def definition(self) -> tuple:
        return ("ar1", self.rho)

    def correlate(self, Z: np.ndarray) -> np.ndarray:
        Z[:, 1:] *= np.sqrt(1 - self.rho**2)
        if Z.shape[1] <= _STRETCH:
            return Z @ _powers(self.rho, Z.shape[1])
        batch = max(BATCH_CELLS // Z.shape[1], 1)
        for start in range(0, len(Z), batch):
            Z[start : start + batch] = _accumulated(Z[start : start + batch], self.rho)
        return Z

    def whiten(self, coef: np.ndarray) -> np.ndarray:
        backwards = _accumulated(coef[:, ::-1], self.rho)
        backwards[:, :-1] *= np.sqrt(1 - self.rho**2)
        return backwards


def _accumulated(Z: np.ndarray, rho: float) -> np.ndarray:
    """The recursion z[j] += rho z[j - 1] along each row, as matrix products over short stretches."""
    rows, p = Z.shape
    width = min(p, _STRETCH)
    powers = _powers(rho, width)
    stretches = np.zeros((rows, -(-p // width), width))
    stretches.reshape(rows, -1)[:, :p] = Z
    if p > width:
        # The stretches' ends follow the same recursion, and each passes on to the start of the next.
        ends = _accumulated(np.einsum("rsj,j->rs", stretches, powers[:, -1].copy()), rho**width)
        stretches[:, 1:, 0] += rho * ends[:, :-1]
    return (stretches @ powers).reshape(rows, -1)[:, :p]


@lru_cache
def _powers(rho: float, width: int) -> np.ndarray:
    index = np.arange(width)
    powers = np.triu(rho ** np.abs(index - index[:, None]))
    return np.where(np.abs(powers) < 1e-100, 0, powers)  # subnormal numbers are slow


@dataclass(frozen=True)
class Blocks:
    """Correlation rho within each run of `size` columns and none between runs. The last may be shorter."""

    rho: float
    size: int | None = None  # None: one block, the exchangeable structure

    @property
    def definition(self) -> tuple:
        return ("block", self.rho, self.size)

    def correlate(self, Z: np.ndarray) -> np.ndarray:
        rows, p = Z.shape
        size = min(self.size or p, p)
        whole = p - p % size
        for blocks in (Z[:, :whole].reshape(rows, whole // size, size), Z[:, None, whole:]):
            if width := blocks.shape[-1]:
                # The symmetric root scales a block's mean and the deviations from it separately.
                of_deviations, of_mean = np.sqrt(1 - self.rho), np.sqrt(1 + (width - 1) * self.rho)
                means = blocks.mean(axis=-1, keepdims=True)
                blocks *= of_deviations
                blocks += (of_mean - of_deviations) * means
        return Z

    def whiten(self, coef: np.ndarray) -> np.ndarray:
        return self.correlate(coef.copy())


@dataclass(frozen=True, eq=False)
class Factored:
    """S = root'root / divisor on `columns`; the other columns are independent. The root is never tall."""

    definition: tuple
    columns: np.ndarray
    root: np.ndarray
    divisor: int = 1

    @classmethod
    def from_matrix(cls, matrix: np.ndarray, columns: np.ndarray) -> "Factored":
        """Raises `LinAlgError` unless the matrix is positive definite."""
        root = np.ascontiguousarray(np.linalg.cholesky(matrix).T)
        if root.diagonal().min() < 1e-7:  # singular, but for rounding
            raise np.linalg.LinAlgError
        return cls(("matrix", columns.tolist(), digest(matrix)), columns, root)

    @classmethod
    def from_rows(cls, standardised: np.ndarray, data_hash: str) -> "Factored":
        """The covariance of these rows. Wide data are their own root."""
        n, p = standardised.shape
        root = standardised if n <= p else np.asarray(np.linalg.qr(standardised, mode="r"))
        return cls(("data", data_hash), np.arange(p), root, n)

    def correlate(self, Z: np.ndarray) -> np.ndarray:
        Z[:, self.columns] = Z[:, self.columns[: len(self.root)]] / np.sqrt(self.divisor) @ self.root
        return Z

    def whiten(self, coef: np.ndarray) -> np.ndarray:
        joint = row_products(coef.take(self.columns, axis=1), self.root) / np.sqrt(self.divisor)
        whitened = coef.copy()
        whitened[:, self.columns] = 0
        whitened[:, self.columns[: len(self.root)]] = joint
        return whitened


Covariance = Independent | Autoregressive | Blocks | Factored
