"""`local_subset` beside the exact search at p = 30, and beside abess at p = 1,000.

    pip install abess
    OMP_NUM_THREADS=1 python benchmarks/local_subset.py [REPLICATIONS]

The covariates are normal with AR(1) correlation, ten evenly spaced ones matter, and the SNR is 1.
"""

import sys
import time
from itertools import product
from typing import Literal, get_args

import numpy as np
from abess import LinearRegression
from measuring import print_header, print_machine, print_row

from simstudy import Sample, subset_path

Search = Literal["best", "local", "forward"]

CORRELATIONS = (0.0, 0.5, 0.9)
LARGEST = 50


def draw(seed: int, n: int, p: int, rho: float) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    for j in range(1, p):
        X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    signal = X[:, :: p // 10].sum(axis=1)
    return X, signal + signal.std() * rng.normal(size=n)


def rss(X: np.ndarray, y: np.ndarray, coefs: np.ndarray) -> np.ndarray:
    """The residual sum of squares of least squares on the variables of each row of `coefs`."""
    designs = (np.column_stack([np.ones(len(y)), X[:, coef != 0]]) for coef in coefs)
    return np.array([np.sum((y - design @ np.linalg.lstsq(design, y)[0]) ** 2) for design in designs])


def ours(X: np.ndarray, y: np.ndarray, search: Search, largest: int) -> np.ndarray:
    return subset_path(Sample(X, y), search, 1, largest).coef


def abess(X: np.ndarray, y: np.ndarray, sizes: range) -> np.ndarray:
    return LinearRegression(support_size=sizes).fit(X, y).coef_


def against_exact(replications: int) -> None:
    print_header("n", "rho", "local_subset is exact", "forward is", "abess is")
    for n, rho in product((60, 200), CORRELATIONS):
        equal = []
        for seed in range(replications):
            X, y = draw(seed, n, 30, rho)
            found = [ours(X, y, search, 29) for search in get_args(Search)]
            found.append(np.array([abess(X, y, range(size, size + 1)) for size in range(1, 30)]))
            exact, *others = (rss(X, y, coefs) for coefs in found)
            equal.append(np.mean(others <= exact * (1 + 1e-9), axis=1))
        print_row(n, rho, *(f"{share:.2%}" for share in np.mean(equal, axis=0)))


def against_abess(replications: int) -> None:
    """abess returns one model per call, so it is called for each size. It is timed on one whole path."""
    print_header("n", "rho", "RSS over abess's, median", "lower", "higher", "ms", "abess, ms")
    for n, rho in product((100, 500), CORRELATIONS):
        ratios, seconds = [], np.zeros(2)
        for seed in range(replications):
            X, y = draw(seed, n, 1000, rho)
            start = time.process_time()
            local = ours(X, y, "local", LARGEST)
            between = time.process_time()
            abess(X, y, range(1, LARGEST + 1))
            seconds += between - start, time.process_time() - between
            rival = np.array([abess(X, y, range(size, size + 1)) for size in range(1, LARGEST + 1)])
            ratios.append(rss(X, y, local) / rss(X, y, rival))
        shares = np.mean(np.less(ratios, 1 - 1e-9)), np.mean(np.greater(ratios, 1 + 1e-9))
        times = (f"{1000 * each / replications:.0f}" for each in seconds)
        print_row(n, rho, f"{np.median(ratios):.3f}", *(f"{share:.1%}" for share in shares), *times)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    print_machine()
    against_exact(count)
    print()
    against_abess(count)
