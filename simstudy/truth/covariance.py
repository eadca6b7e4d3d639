"""Correlation structures. None forms a p by p matrix.

Each treats a row of coefficients alone, so that no digit of a measure depends on the other fits in its block.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from simstudy.seeds import digest

BATCH_CELLS = 2**13  # rows are worked on in batches that stay in the processor's cache
_STRETCH = 32


def row_products(coef: np.ndarray, X: np.ndarray) -> np.ndarray:
    """coef @ X.T. Unlike BLAS, it rounds equal rows alike wherever they stand, which keeps ties tied."""
    return np.einsum("kj,ij->ki", np.ascontiguousarray(coef), np.ascontiguousarray(X))


class Covariance(Protocol):
    """The joint distribution of covariates with mean 0, variance 1 and correlation S."""

    @property
    def definition(self) -> tuple:
        """The values that determine the distribution. They enter a scenario's hash."""

    def correlate(self, Z: np.ndarray) -> np.ndarray:
        """Rows of covariates from independent standard normal ones, which it may overwrite."""

    def variances(self, coef: np.ndarray) -> np.ndarray:
        """b'Sb for each row b."""

    def moments(self, coef: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """b'Sb and b'S other for each row b."""


class _Rooted(ABC):
    """Normal covariates, by way of a square root L of S = LL'."""

    @abstractmethod
    def whiten(self, coef: np.ndarray) -> np.ndarray:
        """L'b for each row b. The inner product of two of these is the covariance of their predictors."""

    @abstractmethod
    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The part of S with these rows and columns."""

    def variances(self, coef: np.ndarray) -> np.ndarray:
        return np.square(self.whiten(coef)).sum(axis=1)

    def moments(self, coef: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        whitened = self.whiten(coef)
        return np.square(whitened).sum(axis=1), (whitened * self.whiten(other[None])).sum(axis=1)


@dataclass(frozen=True)
class Independent(_Rooted):
    definition = ("independent",)

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (first[:, None] == second).astype(float)

    def correlate(self, Z: np.ndarray) -> np.ndarray:
        return Z

    def whiten(self, coef: np.ndarray) -> np.ndarray:
        return coef


@dataclass(frozen=True)
class Autoregressive(_Rooted):
    """S[i, j] = rho^|i - j|."""

    rho: float

    @property
    def definition(self) -> tuple:
        return ("ar1", self.rho)

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self.rho ** np.abs(first[:, None] - second)

    def correlate(self, Z: np.ndarray) -> np.ndarray:
        Z[:, 1:] *= np.sqrt(1 - self.rho**2)
        if Z.shape[1] <= _STRETCH:
            return Z @ _powers(self.rho, Z.shape[1])
        batch = max(BATCH_CELLS // Z.shape[1], 1)
        for start in range(0, len(Z), batch):
            Z[start : start + batch] = accumulated(Z[start : start + batch], self.rho)
        return Z

    def whiten(self, coef: np.ndarray) -> np.ndarray:
        backwards = accumulated(coef[:, ::-1], self.rho)
        backwards[:, :-1] *= np.sqrt(1 - self.rho**2)
        return backwards


def accumulated(Z: np.ndarray, rho: float) -> np.ndarray:
    """The recursion z[j] += rho z[j - 1] along each row, as matrix products over short stretches."""
    rows, p = Z.shape
    width = min(p, _STRETCH)
    powers = _powers(rho, width)
    stretches = np.zeros((rows, -(-p // width), width))
    stretches.reshape(rows, -1)[:, :p] = Z
    if p > width:
        # The stretches' ends follow the same recursion, and each passes on to the start of the next.
        ends = accumulated(np.einsum("rsj,j->rs", stretches, powers[:, -1].copy()), rho**width)
        stretches[:, 1:, 0] += rho * ends[:, :-1]
    return (stretches @ powers).reshape(rows, -1)[:, :p]


@lru_cache
def _powers(rho: float, width: int) -> np.ndarray:
    index = np.arange(width)
    powers = np.triu(rho ** np.abs(index - index[:, None]))
    return np.where(np.abs(powers) < 1e-100, 0, powers)  # subnormal numbers are slow


@dataclass(frozen=True)
class Blocks(_Rooted):
    """Correlation rho within each run of `size` columns and none between runs. The last may be shorter."""

    rho: float
    size: int | None = None  # None: one block, the exchangeable structure

    @property
    def definition(self) -> tuple:
        return ("block", self.rho, self.size)

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        together = first[:, None] // self.size == second // self.size if self.size else True
        return np.where(first[:, None] == second, 1.0, self.rho * together)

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
class Factored(_Rooted):
    """S = root'root / divisor on `columns`; the other columns are independent.

    The root has no more rows than columns.
    """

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

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        left, right = (
            self.root.take(np.searchsorted(self.columns, some), 1, mode="clip") * np.isin(some, self.columns)
            for some in (first, second)
        )
        return np.where(first[:, None] == second, 1.0, np.clip(left.T @ right / self.divisor, -1, 1))

    def correlate(self, Z: np.ndarray) -> np.ndarray:
        Z[:, self.columns] = Z[:, self.columns[: len(self.root)]] / np.sqrt(self.divisor) @ self.root
        return Z

    def whiten(self, coef: np.ndarray) -> np.ndarray:
        joint = row_products(coef.take(self.columns, axis=1), self.root) / np.sqrt(self.divisor)
        whitened = coef.copy()
        whitened[:, self.columns] = 0
        whitened[:, self.columns[: len(self.root)]] = joint
        return whitened


Structure = Independent | Autoregressive | Blocks | Factored
