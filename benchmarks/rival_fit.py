"""Usage: python rival_fit.py simstudy|subsets|scikit-learn|adelie|concave|skglm [scad|mcp] FOLDER.

Each function cross-validates a path and returns a way to get the whole sample's coefficients, off the clock.
See rivals.py for the files.
"""

import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Literal

import numpy as np

folder = Path(sys.argv[-1])
y, grid = np.fromfile(folder / "y"), np.fromfile(folder / "grid")
X, folds = np.fromfile(folder / "X").reshape(-1, len(y)).T, np.fromfile(folder / "folds").astype(int)
family = "binomial" if set(y) == {0, 1} else "gaussian"
GAMMAS = {"scad": 3.7, "mcp": 3.0}


def simstudy() -> Callable[[], np.ndarray]:
    from simstudy import Sample, lasso_path

    path = lasso_path(Sample(X, y, family, folds=folds))
    path.choose("opt")
    return lambda: path.coef


def subsets() -> Callable[[], np.ndarray]:
    from simstudy import Sample
    from simstudy.fitting.searches.sequences import subset_path

    path = subset_path(Sample(X, y, family, folds=folds), "best")
    path.choose("opt")
    return lambda: path.coef


def scikit_learn() -> Callable[[], np.ndarray]:
    from sklearn.linear_model import LassoCV, LogisticRegression, LogisticRegressionCV, lasso_path
    from sklearn.model_selection import PredefinedSplit

    if family == "gaussian":
        LassoCV(alphas=grid, cv=PredefinedSplit(folds)).fit(X, y)
        return lambda: lasso_path(X, y - y.mean(), alphas=grid)[1].T
    # liblinear is by far its fastest l1 solver. It penalises the intercept, which the scaling nearly undoes.
    options = {"solver": "liblinear", "intercept_scaling": 100, "random_state": 0}
    costs, splits = 1 / (len(y) * grid), PredefinedSplit(folds)
    LogisticRegressionCV(Cs=costs, l1_ratios=[1], cv=splits, scoring="neg_log_loss", **options).fit(X, y)
    return lambda: np.vstack([LogisticRegression(C=C, l1_ratio=1, **options).fit(X, y).coef_ for C in costs])


def adelie() -> Callable[[], np.ndarray]:
    import adelie as ad

    # Its own cv_grpnet takes neither folds nor a grid.
    def path(weights: np.ndarray) -> tuple:
        model = getattr(ad.glm, family)(y, weights=weights / weights.sum())
        state = ad.grpnet(X, model, lmda_path=grid, early_exit=False, progress_bar=False)
        return state.betas, state.intercepts

    for fold in range(10):
        slopes, intercepts = path((folds != fold).astype(float))
        _ = slopes @ X[folds == fold].T + intercepts[:, None]
    slopes, _ = path(np.ones(len(y)))
    return lambda: slopes.toarray()


def concave() -> Callable[[], np.ndarray]:
    from simstudy import Sample, concave_path

    kind: Literal["scad", "mcp"] = "scad" if sys.argv[2] == "scad" else "mcp"
    path = concave_path(Sample(X, y, family, folds=folds), kind, GAMMAS[kind])
    path.choose("opt")
    return lambda: path.coef


def skglm() -> Callable[[], np.ndarray]:
    from skglm.datafits import Quadratic
    from skglm.penalties import SCAD, MCPenalty
    from skglm.solvers import AndersonCD

    def path(rows: np.ndarray) -> np.ndarray:
        penalty = {"scad": SCAD, "mcp": MCPenalty}[sys.argv[2]](grid[0], GAMMAS[sys.argv[2]])
        centred = np.asfortranarray(X[rows] - X[rows].mean(axis=0)), y[rows] - y[rows].mean()
        return AndersonCD(fit_intercept=False).path(*centred, Quadratic(), penalty, grid)[1]

    for fold in range(10):
        _ = X[folds == fold] @ path(folds != fold)
    slopes = path(folds >= 0)
    return lambda: slopes.T


warnings.simplefilter("ignore")
work = globals()[sys.argv[1].replace("-", "_")]
start = time.process_time()
result, repeats = work(), 1
# A long first call is timed as it is, since start-up is negligible in it. But skglm compiles in that call.
if time.process_time() - start < 20 or work is skglm:
    start, repeats = time.process_time(), 0
    while time.process_time() - start < 0.5:
        work()
        repeats += 1
print((time.process_time() - start) / repeats)
np.ascontiguousarray(result()).tofile(folder / "coef")
