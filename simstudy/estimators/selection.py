"""Any registered method, for each kind of outcome."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from simstudy.datasets.forcing import Force
from simstudy.errors import InputError
from simstudy.estimators.base import Selector
from simstudy.estimators.outcomes import Classifier, Regressor, Survival
from simstudy.fitting.data.folds import FOLDS
from simstudy.fitting.data.sample import Sample
from simstudy.loaders.loading import load_registry
from simstudy.plugins.notation import read_spec, write
from simstudy.plugins.procedure import Procedure, make_procedure


class _AnyMethod(Selector):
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
        impute: str | None = None,
        inference: str | None = None,
    ) -> None:
        self.method = method
        self.options = options
        self.plugins = plugins
        self.cv = cv
        self.random_state = random_state
        self.force = force
        self.groups = groups
        self.impute = impute
        self.inference = inference

    def _procedure(self, sample: Sample | None = None) -> Procedure:
        registry, (name, written) = load_registry(self.plugins), read_spec(self.method)
        given, steps = self.options or {}, self._steps()
        overridden = {option.lower() for option in given}
        kept = {option: value for option, value in written.items() if option.lower() not in overridden}
        for place, options in (("method", kept), ("options", given)):
            for option, value in options.items():
                kind = steps.get(option.lower())
                if kind is not None and write(value).lower() != write(kind).lower():
                    raise InputError(
                        f"{option.lower()}={kind!r} contradicts {option}={write(value)} in `{place}`. "
                        "Give it in one place only."
                    )
        own = {option: value for option, value in {**kept, **given}.items() if option.lower() not in steps}
        return make_procedure(registry, name, own | steps)

    def _takes_missing(self) -> bool:
        try:
            return self._procedure().takes_missing
        except InputError:  # `fit` reports it
            return self.impute is not None


class SelectionRegressor(_AnyMethod, Regressor):
    """Any registered method as a scikit-learn regressor.

    It has the attributes of `NonnegativeGarrote`, except `initial_`. `tuning_` holds what the method chose,
    and `shrinkage_`, `se_` and `score_` are None unless the method gives them. A method that only predicts
    has no `coef_` or `intercept_`.

    Args:
        method: A method's name, with or without options: `lasso`, or `best_subset:rule=bic`.
        options: Further options, which override those in `method`.
        plugins: Files that define methods. They are run.
        cv: The number of folds, or a splitter or list of splits that holds each row out once.
        random_state: The seed of the folds and of the method's random numbers.
        force: Columns that stay in the model, unpenalised: by name, or by position from 0.
        groups: A label for each column, for the methods that take `grouped=true`.
        impute: How to handle NaN in X: `complete_cases`, `mean`, `regression` or `multiple`.
        inference: How to refit the selection for intervals: `naive`, `split`, `fission` or `selective`.

    Examples:
        >>> from simstudy import SelectionRegressor, load_dataset
        >>> data = load_dataset("prostate")
        >>> model = SelectionRegressor("best_subset:rule=bic").fit(data.X, data.y)
        >>> [name for name, selected in zip(data.names, model.support_) if selected]
        ['lcavol', 'lweight', 'svi']
    """


class SelectionClassifier(_AnyMethod, Classifier):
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
        impute: How to handle NaN in X: `complete_cases`, `mean`, `regression` or `multiple`.
        inference: How to refit the selection for intervals: `naive`, `split`, `fission` or `selective`.

    Examples:
        >>> from simstudy import SelectionClassifier, load_dataset
        >>> data = load_dataset("prostate")
        >>> model = SelectionClassifier("lasso", {"rule": "1se"}).fit(data.X, data.y > 2.5)
        >>> model.predict(data.X[[0, -1]]).tolist()
        [False, True]
    """


class SelectionSurvival(_AnyMethod, Survival):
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
        impute: How to handle NaN in X: `complete_cases`, `mean`, `regression` or `multiple`.
        inference: How to refit the selection for intervals: `naive`, `split`, `fission` or `selective`.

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
        impute: str | None = None,
        inference: str | None = None,
    ) -> None:
        super().__init__(
            method,
            options,
            plugins=plugins,
            cv=cv,
            random_state=random_state,
            force=force,
            groups=groups,
            impute=impute,
            inference=inference,
        )
        self.ties = ties
