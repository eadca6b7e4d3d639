"""A sequence of candidate models, from which a rule chooses one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simstudy import solvers
from simstudy.fitting.data.arrays import WHOLE, fold_weights, outcome
from simstudy.fitting.data.batches import over_folds
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.data.standardise import read_only
from simstudy.fitting.estimates.base_model import base_model
from simstudy.fitting.estimates.separation import candidate_warning
from simstudy.fitting.estimates.solutions import Solutions, warn_about
from simstudy.fitting.fit import Fit
from simstudy.fitting.tuning import rules
from simstudy.fitting.tuning.rules import CROSS_VALIDATED, ORACLES, Rule
from simstudy.solvers.constants import NOT_CONVERGED, SEPARATED, TIE
from simstudy.solvers.losses.response import Response

_ROUNDING = 1e-20  # a share of the outcome's variance that is only rounding error
Choice = tuple[int, dict[str, float]]  # the chosen candidate, and by name any error that the rule estimated


class _Curve(NamedTuple):
    values: np.ndarray  # 2 by candidates: the CV errors and their SEs
    best: int
    simplest: int  # the first within one SE of the best


class Path(ABC):
    """Candidate models, the most penalised first. Each part is computed when first needed, once per sample.

    Functions such as `lasso_path` and `subset_path` make paths. The class is exported for annotations, and is
    not meant to be called or subclassed.

    Attributes:
        candidates: The candidates' tuning values by name, such as `penalty` or `size`.

    Examples:
        >>> from simstudy import Sample, lasso_path, load_dataset
        >>> data = load_dataset("prostate")
        >>> sample = Sample(data.X, data.y)
        >>> path = lasso_path(sample)
        >>> path.coef.shape, path.cv_error.shape
        ((100, 8), (100,))
        >>> int((path.choose("bic").coef != 0).sum())
        3
    """

    _unpenalised = False  # whether each candidate is a maximum likelihood fit, with a variance of its own
    _keeps_fold_fits = True  # whether another method may use them, so that they are worth their memory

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
        """Each candidate's linear predictor at the covariates' means."""
        return self._whole().values[0, :, 0] + outcome(self._sample).offset

    @property
    def cv_error(self) -> np.ndarray:
        """Each candidate's mean held-out squared error or deviance."""
        return read_only(self._cross_validation().values)[0]

    @property
    def cv_se(self) -> np.ndarray:
        """The standard errors of `cv_error`."""
        return read_only(self._cross_validation().values)[1]

    def choose(self, rule: Rule = "opt") -> Fit:
        """Pick one candidate.

        Args:
            rule: How to choose; see `Rule`.

        Returns:
            Its fit to the whole sample, with its tuning values and any error that the rule estimated.
        """
        index, estimated = self._choice(rule)
        tuning = {name: values.item(index) for name, values in self.candidates.items()} | estimated
        whole = self._whole()
        solution, flag = whole.values[0, index], whole.flags.item(0, index)
        coef = self._coefficients(whole.used, solution[1:])
        if flag & SEPARATED:
            self._sample.warn(candidate_warning(self._sample, coef, solution.item(0)))
        if flag & NOT_CONVERGED:
            warn_about(self._sample, NOT_CONVERGED)
        intercept = solution.item(0) + outcome(self._sample).offset
        return Fit(coef, intercept, tuning, path=self)

    def fold_coef(self, rule: Rule = "opt") -> np.ndarray:
        """The chosen candidate as it was fitted without each fold.

        Args:
            rule: How to choose; see `Rule`.

        Returns:
            The coefficients, folds by covariates.
        """

        def chosen(folds: range) -> np.ndarray:
            solutions = self._in_folds(folds)
            return self._coefficients(solutions.used, solutions.values[:, index, 1:])

        index = self._choice(rule)[0]
        return over_folds(self._sample, chosen)

    @abstractmethod
    def _solve(self, folds: range) -> Solutions:
        """Fit every candidate to the whole sample, or without each of these folds."""

    def _columns(self, X: np.ndarray | None = None) -> np.ndarray:
        """The columns that the solutions' `used` indexes, for the sample's own rows or for those of X."""
        return (self._sample.X if X is None else X).T

    def _coefficients(self, used: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        if slopes.ndim == 1:  # a fit's own, which is by far the commonest
            coef = np.zeros(self._sample.p)
            coef[used] = slopes
            return coef
        coef = np.zeros((*slopes.shape[:-1], self._sample.p))
        coef.T[used] = slopes.T
        return coef

    def _whole(self) -> Solutions:
        return self._sample.remember((self._key, "whole"), lambda: self._solve(WHOLE))

    def _in_folds(self, folds: range) -> Solutions:
        return self._sample.remember((self._key, folds), lambda: self._solve(folds))

    def _fold_errors(self, folds: range) -> np.ndarray:
        solutions = self._in_folds(folds) if self._keeps_fold_fits else self._solve(folds)
        return self._errors(solutions, self._sample.folds - folds.start)

    def _errors(
        self, solutions: Solutions, folds: np.ndarray, rows: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        """The errors, folds by candidates, on the sample's own rows or on other `rows` (X, y)."""
        if np.count_nonzero(solutions.flags & NOT_CONVERGED):
            self._sample.warn("The solver has not converged for some candidates; the tuning may be inexact.")
        data = outcome(self._sample)
        X, response = (None, data.response) if rows is None else (rows[0], _validation(self._sample, rows[1]))
        values = np.ascontiguousarray(solutions.values)
        return data.family.fold_errors(self._columns(X), solutions.used, response, folds, values)

    def _cross_validation(self) -> _Curve:
        return self._sample.remember((self._key, "cv"), self._cross_validate)

    def _cross_validate(self) -> _Curve:
        weights, noise = fold_weights(self._sample), _ROUNDING * outcome(self._sample).spread ** 2
        errors = over_folds(self._sample, self._fold_errors)
        return _Curve(*solvers.summarise_folds(errors, weights, noise))

    def _choice(self, rule: Rule) -> Choice:
        if self._tuned and rule in CROSS_VALIDATED:
            values, best, simplest = self._cross_validation()
            index = best if rule == "opt" else simplest
            return index, {"cv_error": values.item(0, index)}
        rules.check_name(rule)
        if not self._tuned:
            return 0, {}
        index = rules.first_lowest(scores := self._scores(rule))
        return index, {"validation_error": scores.item(index)} if rule == "validation" else {}

    def _score(self, rule: Rule) -> float:
        if rule not in CROSS_VALIDATED:
            return self._scores(rule).min()
        curve = self._cross_validation()
        return curve.values.item(0, curve.best)

    def _scores(self, rule: Rule) -> np.ndarray:
        """What a rule without folds minimises."""

        def compute() -> np.ndarray:
            rules.require_inputs(sample, rule)
            if rule in ORACLES:
                return rules.oracle_scores(sample, rule, self.coef)
            if rule == "validation" and (rows := sample.validation):
                return self._errors(self._whole(), np.zeros(len(rows[1]), np.int64), rows)[0]
            error, sizes = sample.remember((self._key, "training errors"), self._training_errors)
            return outcome(sample).effective_n * self._misfit(error, rule) + rules.price(sample, rule, sizes)

        sample = self._sample
        rules.require_declared_oracle(sample, rule)
        return sample.remember((self._key, "scores", rule), compute)

    def _training_errors(self) -> tuple[np.ndarray, np.ndarray]:
        errors = self._errors(self._whole(), np.zeros(self._sample.n, np.int64))[0]
        return errors, (self.coef != 0).sum(axis=1)

    def _misfit(self, error: np.ndarray, rule: Rule) -> np.ndarray:
        """The training error as a deviance per row, or per event of a survival outcome."""
        data = outcome(self._sample)
        if not data.family.least_squares:
            return error
        floor = _ROUNDING * data.spread**2
        if rule == "ebic" or self._unpenalised:
            return np.log(np.maximum(error, floor) / data.spread**2)
        return np.maximum(error, floor) / max(rules.residual_variance(self._sample), floor)


def _validation(sample: Sample, y: np.ndarray) -> Response:
    data = outcome(sample)
    return sample.remember("validation", lambda: data.family.response(y - data.offset if data.offset else y))


class EmptyPath(Path):
    """The base model alone, when there is nothing more to explain or nothing to explain it with."""

    def __init__(self, sample: Sample, penalty: float | None = None) -> None:
        super().__init__(sample, "empty", {} if penalty is None else {"penalty": np.array([penalty])}, False)

    def _choice(self, rule: Rule) -> Choice:
        # Whether a rule applies must not depend on whether the first stage happened to be empty.
        if not self.candidates:
            rules.require_inputs(self._sample, rule)
        return super()._choice(rule)

    def _solve(self, folds: range) -> Solutions:
        return base_model(self._sample, folds)

    def _score(self, rule: Rule) -> float:
        return math.inf


def best_path(paths: Sequence[Path], rule: Rule) -> int:
    """Which of several paths holds the best candidate, as when a second tuning value has its own grids.

    Args:
        paths: Paths of one sample.
        rule: What to compare them by: the lowest CV error, or whatever else the rule minimises.

    Returns:
        The index of that path; the first of a tie.

    Examples:
        >>> from simstudy import Sample, best_path, lasso_path, load_dataset
        >>> data = load_dataset("prostate")
        >>> sample = Sample(data.X, data.y)
        >>> paths = [lasso_path(sample, l1_ratio=ratio) for ratio in (0.1, 1)]
        >>> best_path(paths, "bic")
        1
    """
    if len(paths) == 1:
        return 0
    scores = [path._score(rule) for path in paths]
    bar = min(scores) + TIE * abs(min(scores))
    return next(index for index, score in enumerate(scores) if score <= bar)
