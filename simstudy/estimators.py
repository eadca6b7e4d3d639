"""scikit-learn estimators for the nonnegative garrote and for any other registered method."""

import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.model_selection import check_cv
from sklearn.utils import Tags, check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from simstudy.datasets.forcing import Force, forced_positions
from simstudy.errors import InputError
from simstudy.families import FAMILIES
from simstudy.fitting.data.folds import FOLDS, assign_folds
from simstudy.fitting.data.sample import Sample
from simstudy.guard.attempt import attempt, call
from simstudy.loaders.loading import load_registry
from simstudy.plugins.leak import LEAK, leaks
from simstudy.plugins.procedure import Procedure, make_procedure, parse_procedure

_FLOATS = [np.float64, np.float32]  # float32 stays so that its rounding is not mistaken for spread


class _Selector(BaseEstimator):
    """A linear model that a registered method fits. A subclass supplies the method, a mixin the family."""

    cv: Any
    random_state: Any
    force: Force
    groups: ArrayLike | None

    def _procedure(self, sample: Sample) -> Procedure:
        raise NotImplementedError

    def _fit(self, X: np.ndarray, y: np.ndarray, family: str) -> tuple[np.ndarray, float]:
        drawn = check_random_state(self.random_state).randint(2**31 - 1)
        seed = int(self.random_state) if isinstance(self.random_state, Integral) else drawn
        folds = _folds(self.cv, X, y, family, seed)
        names = getattr(self, "feature_names_in_", None)
        known = [f"x{j}" for j in range(X.shape[1])] if names is None else list(names)  # as scikit-learn's
        forced = forced_positions(self.force, known, first=0)
        sample = Sample(X, y, family, folds=folds, seed=seed, names=names, forced=forced, groups=self.groups)
        procedure = self._procedure(sample)
        fit = call(procedure, sample)
        if leaks(procedure, sample):
            warnings.warn(LEAK, stacklevel=3)
        self.forced_ = [known[j] for j in forced]
        self.standardized_coef_ = np.array(fit.coef)
        self.support_ = fit.coef != 0
        self.tuning_ = dict(fit.tuning)
        self.shrinkage_ = None if fit.shrinkage is None else np.array(fit.shrinkage)
        self.se_ = None if fit.se is None else fit.se / sample.scale
        return sample.original_scale(fit)

    def _linear_predictor(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return validate_data(self, X, dtype=_FLOATS, reset=False) @ self.coef_.ravel() + self.intercept_


class _Regressor(RegressorMixin, _Selector):
    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Standardise X, tune the method, and keep the coefficients for X as it was given.

        Args:
            X: The covariates, of shape (n, p).
            y: The outcome, of shape (n,).

        Returns:
            The fitted estimator.
        """
        X, y = validate_data(self, X, y, dtype=_FLOATS, y_numeric=True, ensure_min_samples=2)
        self.coef_, self.intercept_ = self._fit(np.asarray(X), np.asarray(y), "gaussian")
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Predict the outcome.

        Args:
            X: The covariates, of shape (n, p).

        Returns:
            The expected outcome of each row.
        """
        return self._linear_predictor(X)


class _Classifier(ClassifierMixin, _Selector):
    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit a logistic model for the probability of `classes_[1]`.

        Args:
            X: The covariates, of shape (n, p).
            y: The class of each row. There must be exactly two classes.

        Returns:
            The fitted estimator.
        """
        X, y = validate_data(self, X, y, dtype=_FLOATS, ensure_min_samples=2)
        check_classification_targets(y)
        classes, events = np.unique(y, return_inverse=True)
        if len(classes) == 1:
            raise InputError(f"y has only one class, '{classes[0]}'. A classifier needs two.")
        if len(classes) > 2:
            raise InputError(
                f"Only binary classification is supported. y has {len(classes)} classes: "
                "wrap this estimator in sklearn.multiclass.OneVsRestClassifier."
            )
        coef, intercept = self._fit(np.asarray(X), events, "binomial")
        self.classes_, self.coef_, self.intercept_ = classes, coef[None], np.array([intercept])
        return self

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """Compute the linear predictor.

        Args:
            X: The covariates, of shape (n, p).

        Returns:
            The log odds of `classes_[1]` for each row.
        """
        return self._linear_predictor(X)

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Predict the probability of each class.

        Args:
            X: The covariates, of shape (n, p).

        Returns:
            An array of shape (n, 2), with its columns in the order of `classes_`.
        """
        return expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Predict the class.

        Args:
            X: The covariates, of shape (n, p).

        Returns:
            The more probable class of each row.
        """
        is_event = self.decision_function(X) > 0
        return self.classes_[is_event.astype(int)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


class _Survival(_Selector):
    ties = "breslow"  # for an estimator that was pickled before it had this argument

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit a Cox model.

        Args:
            X: The covariates, of shape (n, p).
            y: A structured array of events and times, as in scikit-survival.

        Returns:
            The fitted estimator.
        """
        X = validate_data(self, X, dtype=_FLOATS, ensure_min_samples=2)
        y = FAMILIES["cox"].with_ties(_survival(X, y), self.ties)
        self.coef_, self.intercept_ = self._fit(np.asarray(X), y, "cox")
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Predict the risk score. The higher it is, the sooner the event is expected.

        Args:
            X: The covariates, of shape (n, p).

        Returns:
            The log hazard ratio `X @ coef_` of each row.
        """
        return self._linear_predictor(X)

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """Measure how well the risk scores order the times.

        Args:
            X: The covariates, of shape (n, p).
            y: A structured array of events and times.

        Returns:
            Harrell's concordance, or NaN if no row is seen to outlast an event.
        """
        return float(FAMILIES["cox"].held_out(self.predict(X)[None], _survival(X, y))["concordance"][0])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type, tags.target_tags.required = FAMILIES["cox"].estimator_type, True
        return tags


class _Garrote(_Selector):
    def __init__(
        self,
        initial: str = "auto",
        *,
        rule: str = "opt",
        penalty: float | None = None,
        refit_initial: bool = False,
        se: str = "none",
        cv: Any = FOLDS,
        random_state: Any = 0,
        force: Force = (),
        groups: ArrayLike | None = None,
    ) -> None:
        self.initial = initial
        self.rule = rule
        self.penalty = penalty
        self.refit_initial = refit_initial
        self.se = se
        self.cv = cv
        self.random_state = random_state
        self.force = force
        self.groups = groups

    def _procedure(self, sample: Sample) -> Procedure:
        registry, initial = load_registry().built_in, self.initial
        if initial == "auto":
            full = attempt(make_procedure(registry, "ols"), sample)
            initial = "ols" if full.fit and not full.warnings else "ridge" if sample.n > sample.p else "lasso"
        options = {name: getattr(self, name) for name in ("rule", "penalty", "refit_initial", "se")}
        options["grouped"] = self.groups is not None
        self.initial_ = initial
        return make_procedure(registry, "nng", {"initial": initial, **options})


class _AnyMethod(_Selector):
    def __init__(
        self,
        method: str = "lasso",
        options: Mapping[str, Any] | None = None,
        *,
        plugins: Sequence[str | Path] = (),
        cv: Any = FOLDS,
        random_state: Any = 0,
        force: Force = (),
        groups: ArrayLike | None = None,
    ) -> None:
        self.method = method
        self.options = options
        self.plugins = plugins
        self.cv = cv
        self.random_state = random_state
        self.force = force
        self.groups = groups

    def _procedure(self, sample: Sample) -> Procedure:
        registry = load_registry(self.plugins)
        named = parse_procedure(registry, self.method)
        options = {**named.options, **(self.options or {})}
        return make_procedure(registry, named.method.name, options)


class NonnegativeGarrote(_Garrote, _Regressor):
    """Breiman's (1995) nonnegative garrote: selection and shrinkage of an initial estimate b.

    The coefficients are c_j b_j, where the shrinkage factors c >= 0 minimise

        ||y - intercept - sum_j c_j b_j x_j||^2 / (2 n) + penalty * sum_j c_j.

    Args:
        initial: `ols`, `ridge`, `lasso`, `lasso_1se`, `elastic_net`, `univariate` or, for two classes,
            `firth`. `auto` is `ols` where that exists; else `ridge` if there are more rows than columns,
            and `lasso` if not.
        rule: How the penalty is chosen: `opt`, `1se`, `aic` or `bic`.
        penalty: A fixed penalty, in place of `rule`.
        refit_initial: Whether each training fold gets its own initial estimate. Without that, a
            cross-validated fit warns of the leak once p is n/5 or more.
        se: `none`, `sandwich`, `lqa`, `bootstrap` or `bootstrap_tuned`.
        cv: The number of folds, or a splitter or list of splits that holds each row out once.
        random_state: The seed of the folds and the bootstrap.
        force: Columns that stay in the model, unpenalised: by name, or by position from 0, where
            `analyse` counts from 1.
        groups: A label for each column. Those that share one, such as the indicators of a categorical
            variable, share a shrinkage factor.

    Attributes:
        coef_: The coefficients, for the covariates as they were given.
        intercept_: The intercept that goes with them.
        standardized_coef_: The change per standard deviation of each covariate.
        support_: Which covariates are selected.
        forced_: The names of the forced columns; x0, x1, ... if X has no names.
        shrinkage_: The factors c.
        se_: The standard errors of `coef_`, or None.
        tuning_: The chosen `penalty` and its `cv_error`.
        initial_: The initial estimate's name.

    Examples:
        >>> from simstudy import NonnegativeGarrote, load_dataset
        >>> data = load_dataset("prostate")
        >>> garrote = NonnegativeGarrote(penalty=0.03).fit(data.X, data.y)
        >>> [name for name, selected in zip(data.names, garrote.support_) if selected]
        ['lcavol', 'lweight', 'svi']
    """


class NonnegativeGarroteClassifier(_Garrote, _Classifier):
    """The nonnegative garrote for two classes, with the logistic deviance in place of the sum of squares.

    It has the attributes of `NonnegativeGarrote`, and `classes_`. Its `coef_` has the shape (1, p).

    Args:
        initial: The initial estimate, as for `NonnegativeGarrote`.
        rule: How the penalty is chosen: `opt`, `1se`, `aic` or `bic`.
        penalty: A fixed penalty, in place of `rule`.
        refit_initial: Whether each training fold gets its own initial estimate.
        se: The kind of standard errors, as for `NonnegativeGarrote`.
        cv: The number of folds, or a splitter or list of splits that holds each row out once.
        random_state: The seed of the folds and of the method's random numbers.
        force: Columns that stay in the model, unpenalised: by name, or by position from 0.
        groups: A label for each column. Columns that share a label share a shrinkage factor.

    Examples:
        >>> from simstudy import NonnegativeGarroteClassifier, load_dataset
        >>> data = load_dataset("prostate")
        >>> model = NonnegativeGarroteClassifier(rule="bic").fit(data.X, data.y > 2.5)
        >>> model.predict(data.X[[0, -1]]).tolist()
        [False, True]
    """


class NonnegativeGarroteSurvival(_Garrote, _Survival):
    """The nonnegative garrote for a time to an event, by Cox regression.

    It has the attributes of `NonnegativeGarrote`. Its `intercept_` is 0.

    Args:
        initial: The initial estimate, as for `NonnegativeGarrote`.
        rule: How the penalty is chosen: `opt`, `1se`, `aic` or `bic`.
        penalty: A fixed penalty, in place of `rule`.
        refit_initial: Whether each training fold gets its own initial estimate.
        se: The kind of standard errors, as for `NonnegativeGarrote`.
        cv: The number of folds, or a splitter or list of splits that holds each row out once.
        random_state: The seed of the folds and of the method's random numbers.
        force: Columns that stay in the model, unpenalised: by name, or by position from 0.
        groups: A label for each column. Columns that share a label share a shrinkage factor.
        ties: The handling of tied events: `breslow` or `efron`.

    Examples:
        >>> import numpy as np
        >>> from simstudy import NonnegativeGarroteSurvival
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(200, 4))
        >>> time = rng.exponential(np.exp(-X[:, 0]))
        >>> y = np.rec.fromarrays([time < 2, np.minimum(time, 2)], names="event,time")
        >>> NonnegativeGarroteSurvival(rule="bic").fit(X, y).support_.tolist()
        [True, False, False, False]
    """

    def __init__(
        self,
        initial: str = "auto",
        *,
        rule: str = "opt",
        penalty: float | None = None,
        refit_initial: bool = False,
        se: str = "none",
        cv: Any = FOLDS,
        random_state: Any = 0,
        force: Force = (),
        groups: ArrayLike | None = None,
        ties: str = "breslow",
    ) -> None:
        super().__init__(
            initial,
            rule=rule,
            penalty=penalty,
            refit_initial=refit_initial,
            se=se,
            cv=cv,
            random_state=random_state,
            force=force,
            groups=groups,
        )
        self.ties = ties


class SelectionRegressor(_AnyMethod, _Regressor):
    """Any registered method as a scikit-learn regressor.

    It has the attributes of `NonnegativeGarrote`, except `initial_`. `tuning_` holds what the method chose,
    and `shrinkage_` and `se_` are None unless the method gives them.

    Args:
        method: A method's name, with or without options: `lasso`, or `best_subset:rule=bic`.
        options: Further options, which override those in `method`.
        plugins: Files that define methods. They are run.
        cv: The number of folds, or a splitter or list of splits that holds each row out once.
        random_state: The seed of the folds and of the method's random numbers.
        force: Columns that stay in the model, unpenalised: by name, or by position from 0.
        groups: A label for each column, for the methods that take `grouped=true`.

    Examples:
        >>> from simstudy import SelectionRegressor, load_dataset
        >>> data = load_dataset("prostate")
        >>> model = SelectionRegressor("best_subset:rule=bic").fit(data.X, data.y)
        >>> [name for name, selected in zip(data.names, model.support_) if selected]
        ['lcavol', 'lweight', 'svi']
    """


class SelectionClassifier(_AnyMethod, _Classifier):
    """Any registered method as a scikit-learn classifier of two classes, by logistic regression.

    It has the attributes of `SelectionRegressor`, and `classes_`. Its `coef_` has the shape (1, p).

    Args:
        method: A method's name, with or without options: `lasso`, or `best_subset:rule=bic`.
        options: Further options, which override those in `method`.
        plugins: Files that define methods. They are run.
        cv: The number of folds, or a splitter or list of splits that holds each row out once.
        random_state: The seed of the folds and of the method's random numbers.
        force: Columns that stay in the model, unpenalised: by name, or by position from 0.
        groups: A label for each column, for the methods that take `grouped=true`.

    Examples:
        >>> from simstudy import SelectionClassifier, load_dataset
        >>> data = load_dataset("prostate")
        >>> model = SelectionClassifier("lasso", {"rule": "1se"}).fit(data.X, data.y > 2.5)
        >>> model.predict(data.X[[0, -1]]).tolist()
        [False, True]
    """


class SelectionSurvival(_AnyMethod, _Survival):
    """Any registered method as an estimator for a time to an event, by Cox regression.

    It has the attributes of `SelectionRegressor`. Its `intercept_` is 0.

    Args:
        method: A method's name, with or without options: `lasso`, or `best_subset:rule=bic`.
        options: Further options, which override those in `method`.
        plugins: Files that define methods. They are run.
        cv: The number of folds, or a splitter or list of splits that holds each row out once.
        random_state: The seed of the folds and of the method's random numbers.
        force: Columns that stay in the model, unpenalised: by name, or by position from 0.
        groups: A label for each column, for the methods that take `grouped=true`.
        ties: The handling of tied events: `breslow` or `efron`.

    Examples:
        >>> import numpy as np
        >>> from simstudy import SelectionSurvival
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(200, 4))
        >>> time = rng.exponential(np.exp(-X[:, 0]))
        >>> y = np.rec.fromarrays([time < 2, np.minimum(time, 2)], names="event,time")
        >>> SelectionSurvival("forward:rule=bic").fit(X, y).support_.tolist()
        [True, False, False, False]
    """

    def __init__(
        self,
        method: str = "lasso",
        options: Mapping[str, Any] | None = None,
        *,
        plugins: Sequence[str | Path] = (),
        cv: Any = FOLDS,
        random_state: Any = 0,
        force: Force = (),
        groups: ArrayLike | None = None,
        ties: str = "breslow",
    ) -> None:
        super().__init__(
            method, options, plugins=plugins, cv=cv, random_state=random_state, force=force, groups=groups
        )
        self.ties = ties


def _survival(X: ArrayLike, y: ArrayLike) -> np.ndarray:
    if len(np.asarray(y).dtype.names or ()) != 2:
        raise InputError(
            "y must be a structured array of events and times, such as "
            "numpy.rec.fromarrays([event, time], names='event,time')."
        )
    check_consistent_length(X, y)
    return FAMILIES["cox"].checked(y)


def _folds(cv: Any, X: np.ndarray, y: np.ndarray, family: str, seed: int) -> np.ndarray | int:
    """How many folds to draw, or each row's fold, from scikit-learn's `cv` argument."""
    if cv is None or isinstance(cv, Integral):
        k = FOLDS if cv is None else int(cv)
        if k < 2:
            raise InputError(f"cv must be at least 2, but is {cv}.")
        if len(y) >= k:
            return k
        warnings.warn(
            f"There are fewer rows ({len(y)}) than folds ({k}), so each row is a fold.", stacklevel=4
        )
        return assign_folds(y, family, np.random.default_rng(seed), k)
    folds, times_held_out, trains_on_the_rest = np.zeros(len(y), int), np.zeros(len(y), int), True
    for fold, (train, test) in enumerate(check_cv(cv).split(X, FAMILIES[family].values(y))):
        folds[test] = fold
        times_held_out[test] += 1
        trains_on_the_rest &= len(y[train]) + len(y[test]) == len(y)
    if (times_held_out != 1).any() or not trains_on_the_rest:
        raise InputError("cv must hold each row out exactly once and train on all others, as KFold does.")
    return folds
