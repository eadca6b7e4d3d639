"""Selection by tests, a step at a time."""

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import NotApplicable
from simstudy.fitting.data.arrays import WHOLE, forced, outcome, varying
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.data.sample_data import as_mask
from simstudy.fitting.estimates.base_model import base_model
from simstudy.fitting.estimates.solutions import warn_about
from simstudy.fitting.estimates.unpenalised import require_more_rows, unpenalised
from simstudy.fitting.fit import Fit
from simstudy.fitting.searches.split_search import Subset, searches
from simstudy.fitting.searches.terms import Move, Terms
from simstudy.solvers.constants import NOT_CONVERGED


class Step(NamedTuple):
    model: "Model"
    p_value: float  # of the term that enters or leaves: an F test for least squares, else a likelihood ratio


class Model:
    """An unpenalised model: at first the forced covariates alone. Its methods give other models.

    Args:
        grouped: Whether the indicators of a categorical column are one term, which enters and leaves whole.
    """

    def __init__(self, sample: Sample, grouped: bool = False) -> None:
        base_model(sample, WHOLE)  # says so if the forced covariates cannot be fitted
        self._sample = sample
        self._terms = Terms(sample, searches(sample, WHOLE)[0], grouped) if outcome(sample).spread else None
        self._subset = self._terms.search.base if self._terms else None

    @property
    def columns(self) -> frozenset[int]:
        """The covariates that it holds; of collinear ones, the first."""
        if not self._terms or not self._subset:
            return frozenset(forced(self._sample).tolist())
        return frozenset(self._terms.search.columns[self._subset.independent[1:] - 1].tolist())

    @property
    def size(self) -> int:
        return len(self.columns)

    def including(self, columns: ArrayLike) -> "Model":
        """With the terms of these covariates too, given as indices or a mask."""
        sample, wanted = self._sample, as_mask(columns, self._sample.p).copy()
        wanted[list(self.columns)] = True
        require_more_rows(sample, int(wanted[varying(sample)].sum()), "An unpenalised fit")
        if not self._terms:
            return self
        return self._at(self._terms.holding(np.append(False, wanted[self._terms.search.columns])))

    def best_addition(self) -> Step | None:
        """The term with the smallest p-value enters. None if no term can."""
        return self._step(self._terms.best_addition(self._subset)) if self._terms and self._subset else None

    def weakest_drop(self) -> Step | None:
        """The term with the largest p-value leaves. None if only forced covariates are left."""
        if not self._terms or not self._subset:
            return None
        if outcome(self._sample).family.least_squares and self.size == self._sample.n - 1:
            raise NotApplicable("An F test needs n > p + 1, or the model fits exactly.")
        return self._step(self._terms.weakest_drop(self._subset))

    def p_values_alone(self) -> np.ndarray:
        """For each covariate, that of its term with no other in the model; 1 if it is forced or constant."""
        p_values = np.ones(self._sample.p)
        if self._terms:
            p_values[self._terms.search.columns] = np.exp(self._terms.alone()[1:])
        return p_values

    def fit(self) -> Fit:
        """With the usual standard errors, which ignore the selection."""
        fit = unpenalised(self._sample, np.array(sorted(self.columns), np.int64))
        return replace(fit, tuning={"size": self.size})

    def _at(self, subset: Subset) -> "Model":
        warn_about(self._sample, subset.flag & NOT_CONVERGED)
        other = copy.copy(self)
        other._subset = subset
        return other

    def _step(self, move: Move | None) -> Step | None:
        return Step(self._at(move.to), math.exp(move.log_p)) if move else None
