"""How often the verdict of `simstudy fit --nested-cv` separates procedures that are, or are not, equal.

`python analysis/intervals/verdict.py` prints the table behind docs/real-data-intervals.md.

The outcome depends on hidden covariates. A procedure is one method on its own noisy copy of them, so that
all such procedures are equally good by symmetry. A further procedure sees the hidden covariates themselves.
"""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import simstudy
from simstudy.families import FAMILIES
from simstudy.one_dataset.comparison import compare
from simstudy.summary.sampling import Lasting

DATA_SETS, COPIES = 200, 5
RELIABILITY = 0.4  # the squared correlation of a copy with its hidden covariate


class Case(NamedTuple):
    family: str
    n: int
    p: int
    effect: float  # of each of the first three covariates
    intercept: float
    method: str


class Errors(NamedTuple):
    by_fold: pd.DataFrame  # the first row is the procedure on the hidden covariates
    lasting: Lasting | None


CASES = {
    "normal": Case("gaussian", 100, 8, 0.8, 0, "ols"),
    "normal, no signal": Case("gaussian", 100, 8, 0, 0, "lasso"),
    "wide": Case("gaussian", 50, 60, 1.2, 0, "lasso"),
    "binary": Case("binomial", 300, 4, 1, 0, "ols"),
    "binary, 20 events": Case("binomial", 300, 4, 1, -3.8, "ols"),
    "survival, 20 events": Case("cox", 300, 4, 1, -3.8, "ols"),
}


def fold_errors(case: Case, seed: int) -> Errors:
    """One data set's errors. The folds depend on the seed and the outcome alone, so all share them."""
    rng, time = np.random.default_rng(seed), None
    hidden = rng.normal(size=(case.n, case.p))
    eta = case.intercept + case.effect * hidden[:, :3].sum(axis=1)
    if case.family == "gaussian":
        y = eta + rng.normal(size=case.n)
    elif case.family == "binomial":
        y = 1.0 * (rng.random(case.n) < expit(eta))
    else:
        event, end = rng.exponential(np.exp(-eta)), rng.exponential(size=case.n)
        y, time = 1.0 * (event < end), np.minimum(event, end)
    copies = RELIABILITY**0.5 * hidden + (1 - RELIABILITY) ** 0.5 * rng.normal(size=(COPIES, *hidden.shape))
    names, measure, rows = tuple(f"x{j}" for j in range(case.p)), FAMILIES[case.family].error, []
    for X in (hidden, *copies):
        data = simstudy.Dataset("simulated", X, names, (), y, "y", case.family, None, time=time)
        nested = simstudy.analyse(data, methods=case.method, nested_cv=True, seed=seed).nested_cv
        assert nested
        rows.append(nested.by_fold[measure].to_numpy())
        lasting = nested._splits.lasting(measure)
    return Errors(pd.DataFrame(rows), lasting)


def verdicts(errors: Errors) -> Iterator[tuple[str, float]]:
    """Whether each kind of claim is made on one data set."""

    def best(by_fold: pd.DataFrame) -> pd.Series:
        return compare(by_fold, errors.lasting)["among_best"]

    equal = errors.by_fold[1:]
    yield "2 equal: a winner", best(equal[:2]).sum() == 1
    yield "5 equal: a winner", best(equal).sum() == 1
    yield "5 equal: a loser", not best(equal).all()
    yield "3 equal, each twice: a loser", not best(pd.concat([equal[:3]] * 2, ignore_index=True)).all()
    failing = equal.copy()
    failing.loc[1, equal.loc[1].nlargest(2).index] = np.nan
    yield "5 equal, one fails in its 2 worst folds: a loser", not best(failing).all()
    yield (
        "5 equal, all fail in 3 folds: a loser",
        not best(equal.mask(equal.notna() & (equal.columns < 3))).all(),
    )
    for rivals in (1, COPIES):
        found = best(errors.by_fold[: rivals + 1])
        yield f"better than {rivals}: it wins", found[found].index.tolist() == [0]
    yield f"better than {COPIES}: a loser", not found.all()


def shares(found: list[Errors]) -> pd.Series:
    """The per cent of data sets with each claim, and by how many per cent the better error is lower."""
    claims = pd.DataFrame(dict(verdicts(errors)) for errors in found).mean()
    means = pd.DataFrame(errors.by_fold.mean(axis=1) for errors in found).mean()
    claims["its error is lower by"] = 1 - means[0] / means[1:].mean()
    return 100 * claims


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table = {name: shares([fold_errors(case, i) for i in range(DATA_SETS)]) for name, case in CASES.items()}
    print(pd.DataFrame(table).round(1).to_string())
