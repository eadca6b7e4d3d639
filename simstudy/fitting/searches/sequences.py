"""Sequences of subsets, one of each size, fitted without a penalty."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from simstudy.errors import NotApplicable
from simstudy.fitting.data.arrays import WHOLE, forced, optional, outcome, varying
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.data.standardise import read_only
from simstudy.fitting.estimates.base_model import base_model
from simstudy.fitting.estimates.solutions import Solutions, gather
from simstudy.fitting.estimates.unpenalised import (
    require_more_rows,
    require_more_training_rows,
    with_standard_errors,
)
from simstudy.fitting.fit import Fit
from simstudy.fitting.searches import least_squares, likelihood
from simstudy.fitting.searches.forward import forward_sequence, last_contender
from simstudy.fitting.searches.grouped import grouped_sequence, has_groups
from simstudy.fitting.searches.split_search import searches
from simstudy.fitting.tuning import rules
from simstudy.fitting.tuning.path import Choice, EmptyPath, Path
from simstudy.fitting.tuning.rules import Rule
from simstudy.solvers.constants import TIE

Search = Literal["best", "backward", "forward", "local"]
Stop = Literal["best", "first"]
Limits = tuple[int, int]  # the smallest size and the largest

_LOCAL_SIZE = 50
_CRITERIA = ("aic", "bic")


def subset_path(
    sample: Sample,
    search: Search,
    min_size: int = 0,
    max_size: int | None = None,
    *,
    stop: Stop = "best",
    grouped: bool = False,
) -> Path:
    """The unpenalised models that a search finds, one of each size.

    Sizes count the forced covariates. Cross-validation repeats the search without each fold.

    Args:
        sample: The training sample.
        search: `best` finds the best subset of each size exactly, and `local` finds one that no exchange of
            a single covariate improves. `backward` is backward elimination, and `forward` forward selection.
        min_size: The size of the smallest candidate.
        max_size: The size of the largest candidate. By default there is no limit, except that `local` ends
            at the lesser of 50 and n/2.
        stop: With `best`, a rule chooses among all the candidates. With `first`, `backward` and `forward`
            end at the first step that does not lower the criterion, which must be `aic` or `bic`.
        grouped: Whether `backward` and `forward` move the indicators of a categorical column together.

    Returns:
        A path from the smallest model to the largest, whose `candidates` are their sizes.

    Raises:
        NotApplicable: If `best` or `backward` has too few rows for the full model, if `best` has too many
            covariates, if `best` or `local` is given `stop` or `grouped`, or if no model has a size within
            the limits.

    Examples:
        >>> import numpy as np
        >>> from simstudy import Sample, subset_path
        >>> rng = np.random.default_rng(1)
        >>> X = rng.normal(size=(100, 4))
        >>> sample = Sample(X, 2 * X[:, 0] - X[:, 2] + rng.normal(size=100))
        >>> path = subset_path(sample, "best")
        >>> path.candidates["size"].tolist()
        [0, 1, 2, 3, 4]
        >>> np.flatnonzero(path.choose("bic").coef).tolist()
        [0, 2]
    """
    p, held = len(varying(sample)), len(forced(sample))
    if search in ("best", "backward"):
        require_more_rows(sample, p, "Best subset selection" if search == "best" else "Backward elimination")
    if search == "best" and p - held > (limit := outcome(sample).family.exact_limit):  # time is exponential
        raise NotApplicable(
            f"The exact search is limited to {limit} covariates for a {sample.family} outcome, "
            f"but p = {p - held}. Use local_subset, forward or backward."
        )
    if search in ("best", "local") and (grouped or stop != "best"):
        raise NotApplicable("Only backward and forward take stop and grouped.")
    if max_size is None:
        max_size = max(min(_LOCAL_SIZE, sample.n // 2), min_size, held) if search == "local" else sample.p
    if outcome(sample).spread == 0 or p == min_size == 0:
        return _Unexplained(sample)
    if held:
        base_model(sample, WHOLE)  # raises an error if the forced covariates cannot be fitted
    grouped = grouped and has_groups(sample)
    if search == "forward" and stop == "best" and not (grouped or outcome(sample).family.least_squares):
        return _LikelihoodForward(sample, (min_size, max_size))
    return SubsetPath(sample, search, (min_size, max_size), stop, grouped, None)


class SubsetPath(Path):
    """Made by `subset_path`. If `price` is given, grouped terms are compared by an information criterion."""

    _unpenalised = True

    def __init__(
        self, sample: Sample, search: Search, limits: Limits, stop: Stop, grouped: bool, price: float | None
    ) -> None:
        self._sample, self._search, self._limits = sample, search, limits
        self._stop, self._grouped, self._price = stop, grouped, price
        key = (search, limits, grouped, price)
        self._steps, sizes = sample.remember(key, self._within_limits)
        super().__init__(sample, key, {"size": sizes})

    def _within_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The steps of the whole sample's sequence whose sizes are within the limits, and those sizes."""
        whole, (least, most), held = self._sequence(WHOLE).values[0], self._limits, len(forced(self._sample))
        sizes = np.count_nonzero(whole[:, 1:], axis=1) if self._grouped else held + np.arange(len(whole))
        if least > sizes[-1]:
            raise NotApplicable(f"min_size is {least}, but the largest model has {sizes[-1]} variables.")
        (steps,) = ((least <= sizes) & (sizes <= most)).nonzero()
        if not len(steps):
            raise NotApplicable(
                f"No model has from min_size = {least} to max_size = {most} variables, forced ones included."
            )
        return steps, read_only(sizes[steps])

    def choose(self, rule: Rule = "opt") -> Fit:
        """The model that the rule picks, with the usual standard errors, which ignore the selection."""
        if self._grouped and rule in _CRITERIA and self._price is None:
            # As in R's step, terms of different sizes are compared by the criterion itself.
            price = rules.price(self._sample, rule, np.ones(1)).item()
            return SubsetPath(self._sample, self._search, self._limits, self._stop, True, price).choose(rule)
        return with_standard_errors(self._sample, super().choose(rule))

    def _choice(self, rule: Rule) -> Choice:
        if self._stop == "best":
            return super()._choice(rule)
        if rule not in _CRITERIA:
            raise NotApplicable(f"stop: first needs the rule aic or bic, not {rule}.")
        way = -1 if self._search == "backward" else 1
        scores = self._scores(rule)[::way]
        no_lower = scores[1:] >= scores[:-1] - TIE * np.abs(scores[:-1])
        return int(np.arange(len(scores))[::way][np.append(no_lower, True).argmax()]), {}

    def _solve(self, folds: range) -> Solutions:
        sequence = self._sequence(folds)
        if len(self._steps) == sequence.values.shape[1] == self._steps[-1] + 1:
            return sequence
        return sequence.take(np.minimum(self._steps, sequence.values.shape[1] - 1))

    def _sequence(self, folds: range) -> Solutions:
        """All the models that the search finds in these splits, from the base model up."""

        def compute() -> Solutions:
            if search == "backward" and folds:
                require_more_training_rows(sample, "Cross-validated backward elimination")
            if self._grouped:
                return grouped_sequence(sample, folds, self._price, *longest)
            if outcome(sample).family.least_squares:
                return getattr(least_squares, search)(sample, folds, *longest)
            if search == "forward":
                return forward_sequence(sample, folds, *longest)
            find = getattr(likelihood, search)
            return gather([[find(each, *longest)] for each in searches(sample, folds)])

        sample, search = self._sample, self._search
        if not len(optional(sample)):
            return base_model(sample, folds)
        room = min(self._limits[1] - len(forced(sample)), len(optional(sample)))
        longest = (max(room, 0),) if search in ("forward", "local") else ()  # the others find all sizes
        return sample.remember(("sequence", search, longest, self._grouped, self._price, folds), compute)


class _LikelihoodForward(Path):
    """Forward selection that finds its larger models only if they are asked for, or might be chosen."""

    _unpenalised = True

    def __init__(self, sample: Sample, limits: Limits) -> None:
        # Path's own constructor would need the candidates, and so the whole search.
        self._sample, self._limits, self._tuned = sample, limits, True
        self._key = ("forward", limits, False, None)
        self._up_to(max(limits[0], len(forced(sample))))  # raises an error if no model is within the limits

    def _up_to(self, size: int) -> SubsetPath:
        least, most = self._limits
        return SubsetPath(self._sample, "forward", (least, min(size, most)), "best", False, None)

    @cached_property
    def candidates(self) -> Mapping[str, np.ndarray]:  # type: ignore[override]
        return self._up_to(self._limits[1]).candidates

    def _solve(self, folds: range) -> Solutions:
        return self._up_to(self._limits[1])._solve(folds)

    def _enough_for(self, rule: Rule) -> SubsetPath:
        sample, (least, most), held = self._sample, self._limits, len(forced(self._sample))
        if rule not in rules.CROSS_VALIDATED or not len(optional(sample)):
            return self._up_to(most)
        steps = max(least - held, 0), min(most - held, len(optional(sample)), sample.n)
        last = sample.remember((self._key, "last"), lambda: last_contender(sample, *steps))
        return self._up_to(held + last)

    def choose(self, rule: Rule = "opt") -> Fit:
        return replace(self._enough_for(rule).choose(rule), path=self)

    def fold_coef(self, rule: Rule = "opt") -> np.ndarray:
        return self._enough_for(rule).fold_coef(rule)


class _Unexplained(EmptyPath):
    """The path if the outcome is constant, or if all covariates are."""

    def choose(self, rule: Rule = "opt") -> Fit:
        return with_standard_errors(self._sample, super().choose(rule))
