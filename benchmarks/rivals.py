"""One cross-validated lasso beside glmnet, scikit-learn and adelie, SCAD and MCP beside skglm,
and best subset beside leaps.

Usage: python benchmarks/rivals.py [--adelie PYTHON] [--skglm PYTHON]

All get the same standardised data, folds and grid, as raw doubles in the files X (column by column), y, folds
and grid, and keep their default tolerances. Each prints its CPU seconds and writes its path to the file coef.
The distance is the largest error in a coefficient anywhere on the path, over the largest coefficient.
SCAD and MCP have many solutions, so theirs is the largest breach of the conditions, over the penalty.
"""

import argparse
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
from measuring import WORKLOADS, measure, print_header, print_machine, print_row
from scipy.special import expit

from simstudy import Sample, lasso_path
from simstudy.design.load import load_design
from simstudy.fitting.searches.sequences import subset_path
from simstudy.scenarios.sources import open_source

SCRIPTS = Path(__file__).resolve().parent
DATA_SETS = {"low": 3, "logistic": 3, "wide": 3, "genes": 1}


def samples(workload: str, p: int | None = None) -> Iterator[Sample]:
    with tempfile.TemporaryDirectory() as folder:
        text = (WORKLOADS / f"{workload}.yaml").read_text()
        Path(folder, "design.yaml").write_text(text.replace("p: 15", f"p: {p}") if p else text)
        design = load_design(Path(folder, "design.yaml"))
    source = open_source(design.scenarios[0], design.seed)
    return (source.draw(1 + index).sample() for index in range(DATA_SETS[workload]))


@cache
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


@cache
def exact_subsets(sample: Sample) -> np.ndarray:
    """Least squares on our subsets. leaps, an independent exact search, checks that they are the best."""
    exact = subset_path(sample, "best").coef
    for coef in exact[1:]:
        coef[coef != 0] = np.linalg.lstsq(sample.X[:, coef != 0], sample.y)[0]
    return exact


def distance_from(solve: Callable[[Sample], np.ndarray], sample: Sample, coef: np.ndarray) -> float:
    exact = solve(sample)
    return np.abs(coef - exact[: len(coef)]).max() / np.abs(exact).max()


def breach(knee: float, gamma: float, sample: Sample, coef: np.ndarray) -> float:
    levels = lasso_path(sample).candidates["penalty"][:, None]
    gradient = (sample.y - coef @ sample.X.T) @ sample.X / sample.n
    slope = np.clip((gamma * levels - np.abs(coef)) / (gamma - knee), 0, levels)
    excess = np.where(coef != 0, np.abs(gradient - np.sign(coef) * slope), np.abs(gradient) - levels)
    return (excess / levels).max()


def compare(
    title: str,
    data: Iterator[Sample],
    judge: Callable[[Sample, np.ndarray], float],
    commands: dict[str, list],
) -> None:
    seconds: dict[str, list[float]] = {name: [] for name in commands}
    distance = dict.fromkeys(commands, 0.0)
    with tempfile.TemporaryDirectory() as folder:
        for sample in data:
            grid = lasso_path(sample).candidates["penalty"]
            for name, array in {"X": sample.X.T, "y": sample.y, "folds": sample.folds, "grid": grid}.items():
                array.astype(float).tofile(Path(folder, name))
            for name, command in commands.items():
                seconds[name].append(float(measure(*command, folder).output))
                coef = np.fromfile(Path(folder, "coef")).reshape(-1, sample.p)
                distance[name] = max(distance[name], judge(sample, coef))
    for name, times in seconds.items():
        mean, ours = statistics.mean(times), statistics.mean(seconds["simstudy"])
        print_row(
            title, name, f"{1000 * mean:,.{2 * (mean < 0.1)}f}", f"{mean / ours:.1f}", f"{distance[name]:.0e}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--adelie", metavar="PYTHON", help="a Python that has adelie, which needs numpy 1")
    parser.add_argument("--skglm", metavar="PYTHON", help="a Python that has skglm")
    arguments = parser.parse_args()
    python, r = [sys.executable, SCRIPTS / "rival_fit.py"], ["Rscript", SCRIPTS / "rival_fit.R"]
    print_machine()
    print_header("Problem", "Solver", "CPU ms", "Times ours", "Distance")
    for p in (15, 30):
        searches = {"simstudy": [*python, "subsets"], "leaps": [*r, "leaps"]}
        compare(f"best subset, p = {p}", samples("low", p), partial(distance_from, exact_subsets), searches)
    lassos = {
        "simstudy": [*python, "simstudy"],
        "glmnet": [*r, "glmnet"],
        "scikit-learn": [*python, "scikit-learn"],
    }
    if arguments.adelie:
        lassos["adelie"] = [arguments.adelie, SCRIPTS / "rival_fit.py", "adelie"]
    for workload in DATA_SETS:
        solvers = dict(lassos)
        if workload == "genes":
            del solvers["scikit-learn"]  # it would take many times as long as all the rest
        compare(f"lasso, {workload}", samples(workload), partial(distance_from, exact_lasso), solvers)
    for kind, shape in {"scad": (1, 3.7), "mcp": (0, 3)}.items():
        solvers = {"simstudy": [*python, "concave", kind]}
        if arguments.skglm:
            solvers["skglm"] = [arguments.skglm, SCRIPTS / "rival_fit.py", "skglm", kind]
        for workload in ("low", "wide"):
            compare(f"{kind}, {workload}", samples(workload), partial(breach, *shape), solvers)


if __name__ == "__main__":
    main()
