"""One cross-validated lasso beside glmnet, scikit-learn and adelie, and best subset beside leaps.

Usage: python benchmarks/rivals.py [--adelie PYTHON]

All get the same standardised data, folds and grid, as raw doubles in the files X (column by column), y, folds
and grid, and keep their default tolerances. Each prints its CPU seconds and writes its path to the file coef.
The distance is the largest error in a coefficient anywhere on the path, over the largest coefficient.
"""

import argparse
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from measuring import WORKLOADS, measure, print_header, print_machine, print_row
from scipy.special import expit

from simstudy import Sample, lasso_path
from simstudy.design.load import load_design
from simstudy.fitting.subsets import subset_path
from simstudy.scenarios.sources import open_source

SCRIPTS = Path(__file__).resolve().parent
DATA_SETS = {"low": 5, "logistic": 5, "wide": 5, "genes": 1}


def samples(workload: str, p: int | None = None) -> Iterator[Sample]:
    with tempfile.TemporaryDirectory() as folder:
        text = (WORKLOADS / f"{workload}.yaml").read_text()
        Path(folder, "design.yaml").write_text(text.replace("p: 15", f"p: {p}") if p else text)
        design = load_design(Path(folder, "design.yaml"))
    source = open_source(design.scenarios[0], design.seed)
    return (source.draw(1 + index).sample() for index in range(DATA_SETS[workload]))


def exact_lasso(sample: Sample) -> np.ndarray:
    """Plain Newton steps on our supports, proved by the optimality conditions on all columns."""
    path, exact = lasso_path(sample), []
    for penalty, intercept, coef in zip(path.candidates["penalty"], path.intercept, path.coef, strict=True):
        active = np.flatnonzero(coef)
        X, signs = np.column_stack([np.ones(sample.n), sample.X[:, active]]), np.sign(coef[active])
        solution = np.append(intercept, coef[active])
        for _ in range(5):
            fitted = X @ solution if sample.family == "gaussian" else expit(X @ solution)
            weights = 1 if sample.family == "gaussian" else fitted * (1 - fitted)
            gradient = X.T @ (sample.y - fitted) - sample.n * penalty * np.append(0, signs)
            solution += np.linalg.solve(X.T * weights @ X, gradient)
        worst = np.abs(sample.X.T @ (sample.y - fitted)).max() / sample.n
        if worst > penalty * (1 + 1e-9) or (np.sign(solution[1:]) != signs).any():
            sys.exit(f"The support at the penalty {penalty} is not optimal.")
        exact.append(np.zeros(sample.p))
        exact[-1][active] = solution[1:]
    return np.array(exact)


def exact_subsets(sample: Sample) -> np.ndarray:
    """Least squares on our subsets. leaps, an independent exact search, checks that they are the best."""
    exact = subset_path(sample, "best").coef
    for coef in exact[1:]:
        coef[coef != 0] = np.linalg.lstsq(sample.X[:, coef != 0], sample.y)[0]
    return exact


def compare(
    title: str, data: Iterator[Sample], solve: Callable[[Sample], np.ndarray], commands: dict[str, list]
) -> None:
    seconds: dict[str, list[float]] = {name: [] for name in commands}
    distance = dict.fromkeys(commands, 0.0)
    with tempfile.TemporaryDirectory() as folder:
        for sample in data:
            grid, exact = lasso_path(sample).candidates["penalty"], solve(sample)
            for name, array in {"X": sample.X.T, "y": sample.y, "folds": sample.folds, "grid": grid}.items():
                array.astype(float).tofile(Path(folder, name))
            for name, command in commands.items():
                seconds[name].append(float(measure(*command, folder).output))
                coef = np.fromfile(Path(folder, "coef")).reshape(-1, sample.p)
                distance[name] = max(
                    distance[name], np.abs(coef - exact[: len(coef)]).max() / np.abs(exact).max()
                )
    for name, times in seconds.items():
        mean, ours = statistics.mean(times), statistics.mean(seconds["simstudy"])
        print_row(
            title, name, f"{1000 * mean:,.{2 * (mean < 0.1)}f}", f"{mean / ours:.1f}", f"{distance[name]:.0e}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--adelie", metavar="PYTHON", help="a Python that has adelie, which needs numpy 1")
    adelie = parser.parse_args().adelie
    python, r = [sys.executable, SCRIPTS / "rival_fit.py"], ["Rscript", SCRIPTS / "rival_fit.R"]
    print_machine()
    print_header("Problem", "Solver", "CPU ms", "Times ours", "Distance")
    for p in (15, 30):
        searches = {"simstudy": [*python, "subsets"], "leaps": [*r, "leaps"]}
        compare(f"best subset, p = {p}", samples("low", p), exact_subsets, searches)
    lassos = {
        "simstudy": [*python, "simstudy"],
        "glmnet": [*r, "glmnet"],
        "scikit-learn": [*python, "scikit-learn"],
    }
    if adelie:
        lassos["adelie"] = [adelie, SCRIPTS / "rival_fit.py", "adelie"]
    for workload in DATA_SETS:
        compare(f"lasso, {workload}", samples(workload), exact_lasso, lassos)


if __name__ == "__main__":
    main()
