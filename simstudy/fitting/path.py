"""A sequence of candidate models, and the rules that choose one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

from simstudy import solvers
from simstudy.errors import InputError, NotApplicable, suggest
from simstudy.fitting.arrays import fold_sizes, outcome, shares, varying
from simstudy.fitting.fit import Fit
from simstudy.fitting.sample import Sample
from simstudy.fitting.solutions import Solutions, warn_about
from simstudy.fitting.standardise import read_only
from simstudy.fitting.unpenalised import fit_columns, require_more_rows
from simstudy.solvers.constants import NOT_CONVERGED, TIE

Rule = Literal["opt", "1se", "aic", "bic"]

_ROUNDING = 1e-20  # a share of the outcome's variance that is only rounding error


class _Curve(NamedTuple):
    error: np.ndarray
    se: np.ndarray
    best: int
    simplest: int  # the first within one SE of the best


class Path(ABC):
    """Candidate models, the most penalised first. Each part is computed when first needed, once per sample.

    Attributes:
        candidates: The candidates' tuning values, such as `penalty` or `size`.
    """

    def __init__(
        self, sample: Sample, key: Hashable, candidates: Mapping[str, np.ndarray], tuned: bool = True
    ) -> None:
        self.candidates = candidates
        self._sample = sample
        self._key = key
        self._tuned = tuned

    @property
    def coef(self) -> np.ndarray:
        """The coefficients, candidates by covariates."""
        whole = self._whole()
        return self._coefficients(whole.used, whole.values[0, :, 1:])

    @property
    def intercept(self) -> np.ndarray:
        return self._whole().values[0, :, 0] + outcome(self._sample).offset

    @property
    def cv_error(self) -> np.ndarray:
        """Each candidate's mean held-out squared error or deviance."""
        return self._cross_validation().error

    @property
    def cv_se(self) -> np.ndarray:
        """The standard errors of `cv_error`."""
        return self._cross_validation().se

    def choose(self, rule: Rule = "opt") -> Fit:
        """The candidate that the rule picks."""
        index = self._index(rule)
        tuning = {name: values.item(index) for name, values in self.candidates.items()}
        if self._tuned and rule in ("opt", "1se"):
            tuning["cv_error"] = self.cv_error.item(index)
        whole = self._whole()
        warn_about(self._sample, whole.flags.item(0, index))
        solution = whole.values[0, index]
        intercept = solution.item(0) + outcome(self._sample).offset
        return Fit(self._coefficients(whole.used, solution[1:]), intercept, tuning, path=self)

    def fold_coef(self, rule: Rule = "opt") -> np.ndarray:
        """The chosen candidate as fitted without each fold: folds by covariates."""
        folds = self._in_folds()
        return self._coefficients(folds.used, folds.values[:, self._index(rule), 1:])

    @abstractmethod
    def _solve(self, folds: bool) -> Solutions:
        """Fit every candidate to the whole sample, or without each fold."""

    def _columns(self) -> np.ndarray:
        """What the solutions' `used` refers to."""
        return self._sample.X.T

    def _coefficients(self, used: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        if len(used) == self._sample.p:
            return slopes.copy()
        coef = np.zeros((*slopes.shape[:-1], self._sample.p))
        coef[..., used] = slopes
        return coef

    def _whole(self) -> Solutions:
        return self._sample.remember((self._key, "whole"), lambda: self._solve(False))

    def _in_folds(self) -> Solutions:
        return self._sample.remember((self._key, "folds"), lambda: self._solve(True))

    def _fold_errors(self) -> np.ndarray:
        return self._errors(self._in_folds(), self._sample.folds)

    def _errors(self, solutions: Solutions, folds: np.ndarray) -> np.ndarray:
        if (solutions.flags & NOT_CONVERGED).any():
            self._sample.warn("The solver has not converged for some candidates; the tuning may be inexact.")
        data = outcome(self._sample)
        return solvers.fold_errors(
            self._columns(), solutions.used, data.y, data.logistic, folds, solutions.values
        )

    def _cross_validation(self) -> _Curve:
        def compute() -> _Curve:
            sizes, noise = fold_sizes(self._sample), _ROUNDING * outcome(self._sample).spread ** 2
            curve, best, simplest = solvers.summarise_folds(self._fold_errors(), sizes, noise)
            error, se = read_only(curve)
            return _Curve(error, se, best, simplest)

        return self._sample.remember((self._key, "cv"), compute)

    def _index(self, rule: Rule) -> int:
        if rule not in _RULES:
            raise InputError(f"Unknown rule '{rule}'. {suggest(rule, _RULES)}")
        if not self._tuned:
            return 0
        if rule in ("aic", "bic"):
            return first_lowest(self._criterion(rule))
        curve = self._cross_validation()
        return curve.best if rule == "opt" else curve.simplest

    def _score(self, rule: Rule) -> float:
        if rule in ("aic", "bic"):
            return self._criterion(rule).min()
        curve = self._cross_validation()
        return curve.error.item(curve.best)

    def _criterion(self, rule: Rule) -> np.ndarray:
        def compute() -> tuple[np.ndarray, np.ndarray]:
            sample, data = self._sample, outcome(self._sample)
            _require_full_model(sample)
            error = self._errors(self._whole(), np.zeros(sample.n, np.int64))[0]
            if data.family.least_squares:
                error = self._misfit_of_squares(np.maximum(error, _ROUNDING * data.spread**2))
            return sample.n * error, np.count_nonzero(self.coef, axis=1)

        misfit, size = self._sample.remember((self._key, "criterion"), compute)
        return misfit + (2 if rule == "aic" else math.log(self._sample.n)) * size

    def _misfit_of_squares(self, mean_square: np.ndarray) -> np.ndarray:
        """The mean squared residual on the scale of a deviance per row."""
        return mean_square / max(
            residual_variance(self._sample), _ROUNDING * outcome(self._sample).spread ** 2
        )


_RULES = get_args(Rule)


class EmptyPath(Path):
    """The intercept alone, when there is nothing to explain or nothing to explain it with."""

    def __init__(self, sample: Sample, penalty: float | None = None) -> None:
        super().__init__(sample, "empty", {} if penalty is None else {"penalty": np.array([penalty])}, False)

    def _index(self, rule: Rule) -> int:
        # Whether a rule applies must not turn on the luck of an empty first stage.
        if rule in ("aic", "bic") and not self.candidates and outcome(self._sample).spread:
            _require_full_model(self._sample)
        return super()._index(rule)

    def _solve(self, folds: bool) -> Solutions:
        data = outcome(self._sample)
        training = shares(self._sample, folds) > 0
        means = training @ data.padded / training.sum(axis=1)
        return Solutions.exact(np.zeros(0, np.int64), data.family.link(means)[:, None, None])

    def _score(self, rule: Rule) -> float:
        return math.inf


def _require_full_model(sample: Sample) -> None:
    p = len(varying(sample))
    require_more_rows(sample, p, "An information criterion")
    if outcome(sample).family.least_squares and p == sample.n - 1:
        raise NotApplicable("An information criterion needs n > p + 1, or the full model fits exactly.")


def best_path(paths: Sequence[Path], rule: Rule) -> int:
    """Which path holds the lowest CV error, or criterion for `aic` and `bic`; the first of a tie."""
    if len(paths) == 1:
        return 0
    scores = [path._score(rule) for path in paths]
    bar = min(scores) + TIE * abs(min(scores))
    return next(index for index, score in enumerate(scores) if score <= bar)


def first_lowest(values: np.ndarray) -> int:
    lowest = values.min()
    return int(np.argmax(values <= lowest + TIE * abs(lowest)))


def residual_variance(sample: Sample) -> float:
    """The full model's RSS over its residual degrees of freedom."""
    solution, loss, _ = fit_columns(sample, varying(sample))
    return 2 * sample.n * loss / (sample.n - np.count_nonzero(solution[1:]) - 1)
