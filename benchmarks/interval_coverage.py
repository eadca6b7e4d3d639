"""How often 95% intervals from one resampled data set hold the population's value.

The population is normal, with the prostate data's correlations and size. The procedures are cheap
ones: least squares, ridge regression tuned by GCV, and least squares on the variables with |t| > 2.
"""

import numpy as np
import pandas as pd

from simstudy import load_dataset
from simstudy.scenarios.resampling import Resampling
from simstudy.summary.montecarlo import average
from simstudy.summary.sampling import Splits

DATA_SETS = 400
CV, SUBSAMPLE, BOOTSTRAP = Splits(10, "cv"), Splits(1, "subsample", 0.632), Splits(1, "bootstrap")
STUDIES = {CV: (10, 100), SUBSAMPLE: (100,), BOOTSTRAP: (100,)}
PENALTIES = np.geomspace(0.1, 300, 15)


def fit(X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients by procedure, split and variable, and intercepts. X and y have a split in each row."""
    n, p = X.shape[1:]
    centred, outcome = X - X.mean(axis=1, keepdims=True), y - y.mean(axis=1, keepdims=True)
    gram, products = centred.mT @ centred, np.vecmat(outcome, centred)
    values, vectors = np.linalg.eigh(gram)
    rotated, squares = np.vecmat(products, vectors), np.vecdot(outcome, outcome)
    ols = np.matvec(vectors, rotated / values)

    kept = values / (values + PENALTIES[:, None, None])
    residual = squares - (rotated**2 / values * kept * (2 - kept)).sum(axis=2)
    best = PENALTIES[(residual / (n - 1 - kept.sum(axis=2)) ** 2).argmin(axis=0)]
    ridge = np.matvec(vectors, rotated / (values + best[:, None]))

    noise = (squares - np.vecdot(ols, products)) / (n - p - 1)
    chosen = ols**2 > 4 * noise[:, None] * np.matvec(vectors**2, 1 / values)
    reduced = np.where(chosen[:, :, None] & chosen[:, None], gram, np.eye(p))
    screened = np.linalg.solve(reduced, (products * chosen)[..., None])[..., 0]
    coef = np.array([ols, ridge, screened])
    return coef, y.mean(axis=1) - np.vecdot(coef, X.mean(axis=1))


def resample(data: np.ndarray, covariance: np.ndarray, splits: Splits, count: int, seed: int) -> np.ndarray:
    """By split: the test MSE of each procedure, its error in the population, and the last one's size."""
    X, y = data[:, :-1], data[:, -1]
    source = Resampling(
        stream=str(seed), fingerprint="", n=round(0.632 * len(y)), p=X.shape[1], family="gaussian",
        X=X, y=y, scheme=splits.scheme, fixed_folds=None,
    )  # fmt: skip
    training = [source.training_rows(replication + 1) for replication in range(count)]
    results = np.empty((7, count))
    for size in set(map(len, training)):
        alike = [i for i, rows in enumerate(training) if len(rows) == size]
        rows = np.array([training[i] for i in alike])
        held_out = np.ones((len(rows), len(y)), dtype=bool)
        np.put_along_axis(held_out, rows, False, axis=1)
        coef, intercept = fit(X[rows], y[rows])
        tested = np.square(y - intercept[..., None] - coef @ X.T).mean(axis=2, where=held_out)
        weights = np.concatenate([-coef, np.ones_like(coef[..., :1])], axis=2)
        true = np.vecdot(weights @ covariance, weights) + intercept**2
        results[:, alike] = np.vstack([tested, true, np.count_nonzero(coef[-1], axis=1)])
    return results


def coverage(values: np.ndarray, truth: np.ndarray, splits: Splits, measure: str) -> list[float]:
    """In per cent, by `mcse` and by `sampling_se`. `values` is by data set and split."""
    shares = []
    for lasting_share in (0, splits.lasting_share(measure)):
        lower, upper = average(values, splits.folds_per_repeat, lasting_share).interval(0.95)
        shares.append(100 * np.mean((lower <= truth.mean()) & (truth.mean() <= upper)))
    return shares


def main() -> None:
    prostate = load_dataset("prostate")
    covariance = np.corrcoef(prostate.X, prostate.y, rowvar=False)
    rng = np.random.default_rng(1)
    samples = rng.multivariate_normal(np.zeros(len(covariance)), covariance, (DATA_SETS, len(prostate.y)))
    table = {}
    for splits, counts in STUDIES.items():
        runs = np.array([resample(x, covariance, splits, max(counts), i) for i, x in enumerate(samples)])
        for count in counts:
            ols, ridge, screened, true_ols, true_ridge, true_screened, size = runs[..., :count].swapaxes(0, 1)
            targets = {
                "ols": (ols, true_ols, "test_mse"),
                "screened": (screened, true_screened, "test_mse"),
                "ridge - ols": (ridge - ols, true_ridge - true_ols, "test_mse"),
                "screened - ols": (screened - ols, true_screened - true_ols, "test_mse"),
                "screened - ridge": (screened - ridge, true_screened - true_ridge, "test_mse"),
                "size": (size, size, "n_selected"),
            }
            for name, (values, truth, measure) in targets.items():
                table[splits.scheme, count, name] = coverage(values, truth, splits, measure)
    print(pd.DataFrame(table, ["mcse", "sampling_se"]).T.round().to_string())


if __name__ == "__main__":
    main()
