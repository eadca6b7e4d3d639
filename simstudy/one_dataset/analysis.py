"""Methods side by side on one data set."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from simstudy.console import note, notes
from simstudy.datasets.forcing import Force, forced_positions
from simstudy.datasets.load import Dataset, load_dataset
from simstudy.datasets.new_data import load_new_rows
from simstudy.errors import InputError, NotApplicable
from simstudy.fitting.data.sample import Sample
from simstudy.guard.attempt import attempt
from simstudy.guard.sandbox import Sandbox
from simstudy.guard.training_rows import completed_samples
from simstudy.loaders.loading import load_registry
from simstudy.one_dataset.choosing import (
    chosen_procedures,
    full_model,
    garrotes_with_se,
    imputation_options,
    labelled,
)
from simstudy.one_dataset.defaults import default_methods
from simstudy.one_dataset.fitter import train, with_leak_warning
from simstudy.one_dataset.gaps import check_imputing, load_for_methods
from simstudy.one_dataset.nested import cross_validate
from simstudy.one_dataset.new_predictions import predict_rows
from simstudy.one_dataset.result import Results
from simstudy.one_dataset.risks import check_time
from simstudy.one_dataset.tables import printout
from simstudy.plugins.procedure import Procedure
from simstudy.plugins.registry import Registry, displacements
from simstudy.reading.tables.grid import WARNING
from simstudy.runner.capacity import check_jobs

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Analysis(Results):
    """The results of `analyse`, and ways to show them. Printing it gives the tables of `simstudy fit`.

    A procedure that has no fit appears only in `models` and `problems`.

    Attributes:
        dataset: The data, as they were read.
        seed: The seed of the folds and the resamples.
        nested_cv: The prediction errors, as the data frames `summary`, `by_fold` and `comparison`. It is
            None unless `analyse` was called with `nested_cv=True`.

    Examples:
        >>> import simstudy
        >>> analysis = simstudy.analyse("prostate", methods={"full": "ols", "bic": "best_subset:rule=bic"})
        >>> analysis.models["n_selected"].to_dict()
        {'full': 8, 'bic': 3}
        >>> analysis.coefficients().loc["lcavol"].round(2).to_dict()
        {'full': 0.66, 'bic': 0.62}
    """

    def predict(self, new: Any, at: float | None = None, *, sheet: str | int | None = None) -> pd.DataFrame:
        """Predict new rows, which are read as the training rows were. This is `--predict`.

        Args:
            new: A file or a data frame with the covariates' columns, in any order and among any others.
                One row may also be a dict, and coded rows an array like `dataset.X`.
            at: For Cox models, the time by which the risk is wanted. It must be within the follow-up.
            sheet: The sheet of `new`, if that is a workbook with several.

        Returns:
            A data frame with a row for each new row and a column for each procedure: the mean, the risk,
            or the risk by the time `at`. Where a procedure gives none it has NaN, and a warning says why.

        Raises:
            InputError: If a column is absent, a level is not in the training rows, or a value is missing
                and no procedure can do without it.

        Examples:
            >>> import simstudy
            >>> analysis = simstudy.analyse("prostate", "svi", keep=["lcavol", "age"], methods="ols")
            >>> analysis.predict({"age": 65, "lcavol": 2.5}).round(2)["ols"].tolist()
            [0.48]
        """
        at = self._at if at is None else at
        check_time(self.dataset, at, is_needed=True)
        rows = load_new_rows(self.dataset, new, sheet)
        table, problems = predict_rows(self, rows, at)
        doubts = [sentence.removeprefix(WARNING) for sentence in rows.notes if sentence.startswith(WARNING)]
        for sentence in (*doubts, *problems):
            warnings.warn(sentence, UserWarning, stacklevel=2)
        return table

    def plot_agreement(self, pairs: Sequence[tuple[str, str]]) -> "Figure":
        """Plot how well the fitted values of procedures agree.

        Args:
            pairs: The labels of the procedures to compare, such as `[("nng", "lasso")]`.

        Returns:
            A matplotlib figure with a scatter plot and a Bland-Altman plot for each pair.
        """
        from simstudy.one_dataset.figures import agreement

        names = self._names
        named = [(names[self._fitted_label(a)], names[self._fitted_label(b)]) for a, b in pairs]
        return agreement(self.fitted.rename(columns=names), named)

    def plot_calibration(self) -> "Figure":
        """Plot what was observed against what was predicted. `analyse` must have had `nested_cv=True`.

        Returns:
            A matplotlib figure with a panel for each procedure, of its held-out predictions.
        """
        from simstudy.one_dataset.calibration_figure import calibration_figure

        if not (self.nested_cv and self.nested_cv.calibration):
            raise InputError("There are no held-out predictions. Call analyse with nested_cv=True.")
        return calibration_figure(self, list(self.nested_cv.calibration))

    def plot_stability(self, procedure: str) -> "Figure":
        """Plot how a procedure's selection varies. `analyse` must have been called with `stability=True`.

        Args:
            procedure: The procedure's label.

        Returns:
            A matplotlib figure of each variable's inclusion frequency and the spread of its coefficient.
        """
        from simstudy.one_dataset.stability_figure import stability_figure

        if self._fitted_label(procedure) not in self.stability:
            raise InputError(f"No resample has a fit of '{procedure}'. Call analyse with stability=True.")
        return stability_figure(self.stability[procedure])

    def write_html(self, path: str | Path, *, standardized: bool = True) -> Path:
        """Write one self-contained page with the tables and figures.

        Args:
            path: The file to write. Its name must end in `.html`.
            standardized: Whether coefficients are per standard deviation of a variable, or per unit.

        Returns:
            The path of the page.
        """
        from simstudy.one_dataset.page import write_analysis

        return write_analysis(self, Path(path), standardized)

    def __repr__(self) -> str:
        plain = [sentence for sentence in self.dataset.notes if sentence not in self.dataset.warnings]
        return "\n".join([*plain, printout(self).text(110).rstrip()])


def analyse(
    data: str | Path | pd.DataFrame | Dataset,
    outcome: str | None = None,
    *,
    methods: str | Iterable[str] | Mapping[str, str] | None = None,
    plugins: Iterable[str | Path] = (),
    seed: int = 0,
    nested_cv: bool = False,
    se: str | Sequence[str] = (),
    progress: bool = False,
    stability: bool = False,
    resamples: int = 1000,
    jobs: int | None = None,
    force: Force = (),
    folds: int | None = None,
    ties: str | None = None,
    at: float | None = None,
    impute: str | None = None,
    imputations: int | None = None,
    **reading: Any,
) -> Analysis:
    """Fit methods to one data set, all with the same folds. This is `simstudy fit`.

    Args:
        data: A file, a data frame, the name of a data set, or what `load_dataset` returns.
        outcome: The column to model. With `time="months"` it is the status, and the models are Cox's.
        methods: Procedures such as `nng:initial=ridge,rule=1se`, or a mapping from labels to them.
            By default, a set that suits the data's shape.
        plugins: Files that define further methods. They are run.
        seed: The seed of the folds, the bootstrap and the methods' own random numbers.
        nested_cv: Whether to estimate prediction errors by nested cross-validation.
        se: Which standard errors each garrote gets: `sandwich`, `lqa`, `bootstrap`, `bootstrap_tuned`, `all`.
        progress: Whether to show the current step on a terminal.
        stability: Whether to repeat every procedure on bootstrap resamples, and describe how it varies.
        resamples: The number of resamples for `stability`.
        jobs: The worker processes for those, as in `run`: negative counts and `joblib.parallel_config` work.
            By default, one for each core.
        force: Covariates that stay in every model, unpenalised: by name, or by number from 1.
        folds: How many folds to draw; ten by default.
        ties: How Cox models handle tied events: `breslow`, which is the default, or `efron`.
        at: For Cox models, the time of the risks in the calibration plot and in `predict`.
        impute: How every procedure handles missing covariates, unless it says so itself: `complete_cases`,
            `mean`, `regression` or `multiple`.
        imputations: How many of them `multiple` makes; 20 by default.
        **reading: The options of `load_dataset`, such as `drop` and `folds_column`.

    Returns:
        An `Analysis`. A method that fails raises nothing: its status and message are in `models`.

    Raises:
        InputError: If the data cannot be read, or a method or an option is not valid.

    Examples:
        >>> import simstudy
        >>> analysis = simstudy.analyse("prostate", methods=["nng:rule=bic", "best_subset:rule=bic"])
        >>> coef = analysis.coefficients()["best_subset:rule=bic"]
        >>> list(coef.index[coef != 0])
        ['lcavol', 'lweight', 'svi']
    """
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"The seed must be a whole number, 0 or more, but is {seed}.")
    if not isinstance(resamples, Integral) or resamples < 1:
        raise InputError(f"resamples must be a whole number, 1 or more, but is {resamples}.")
    check_jobs(jobs)
    if isinstance(data, Dataset) and (outcome or reading):
        raise InputError(
            "These data are already loaded. Give the outcome and reading options to load_dataset."
        )
    specs, plugins = None if methods is None else labelled(methods), _files(plugins)
    check_imputing(impute, reading.get("complete_cases", False))
    if isinstance(data, Dataset):
        dataset = data
    else:
        dataset = load_for_methods(partial(load_dataset, data, outcome, **reading), impute, specs, plugins)
    check_time(dataset, at, is_needed=False)
    sample = _sample(dataset, seed, force, folds, ties)
    registry = load_registry(plugins)
    imputation = imputation_options(registry, impute, imputations)
    if specs is None:
        specs = labelled(_default_methods(registry, sample, full_model(registry, (), imputation, sample)))
    procedures = chosen_procedures(registry, specs, imputation)
    if not (sample.is_complete or any(each.takes_missing for each in procedures.values())):
        raise InputError(
            f"{dataset.name} has missing covariates. Say how to handle them, as in impute='multiple'."
        )
    ols = full_model(registry, procedures.values(), imputation, sample)
    for sentence in displacements(each.method for each in procedures.values()):
        note(sentence)
    with_se = garrotes_with_se(registry, procedures, [se] if isinstance(se, str) else se)

    with Sandbox() as sandbox, _progress(progress) as announce:
        if nested_cv:
            _require_folds(sample)
        trained = {
            label: with_leak_warning(train(procedure, sample, sandbox), procedure, sample)
            for label, procedure in procedures.items()
        }
        fitted = {label: procedure for label, procedure in procedures.items() if trained[label].result.fit}
        se_results = {}
        for (label, kind), procedure in with_se.items():
            if label in fitted:
                announce(f"Standard errors: {kind}")
                se_results[label, kind] = attempt(procedure, sample)
        nested = (
            cross_validate(dataset, sample, procedures, seed, sandbox, announce, at) if nested_cv else None
        )
    refits = None
    if stability:
        from simstudy.one_dataset.resamples import refit_resamples  # it imports all that workers need

        refits = refit_resamples(sample, fitted, resamples, seed, jobs, progress)
    return Analysis(dataset, seed, nested, sample, ols, procedures, trained, se_results, refits, at, impute)


def _files(plugins: str | Path | Iterable[str | Path]) -> list[str | Path]:
    return [plugins] if isinstance(plugins, str | PathLike) else list(plugins)


def _sample(dataset: Dataset, seed: int, force: Force, folds: int | None, ties: str | None) -> Sample:
    if folds is not None and dataset.folds is not None:
        raise InputError("A column already gives the folds. Leave out --folds or --folds-column.")
    if folds is not None and not (isinstance(folds, Integral) and 2 <= folds <= len(dataset.X)):
        raise InputError(
            f"folds must be a whole number from 2 to the {len(dataset.X):,} rows, but is {folds}."
        )
    try:
        forced = forced_positions(force, dataset.names, dataset.columns)
    except InputError as error:
        raise InputError(f"{dataset.name}: {error}") from error
    return Sample(
        dataset.X,
        dataset.whole_outcome,
        dataset.family,
        folds=dataset.folds if folds is None else folds,
        seed=seed,
        names=dataset.names,
        subjects=dataset.subjects,
        forced=forced,
        groups=dataset.groups,
        ties=ties,
    )


def _default_methods(registry: Registry, sample: Sample, full: Procedure) -> list[str]:
    first = next(iter(completed_samples(full, sample)), sample)
    specs = default_methods(first, full_model_exists=attempt(full, sample).fit is not None)
    return [name if (name := spec.partition(":")[0]) in registry.displaced else spec for spec in specs]


def _require_folds(sample: Sample) -> None:
    try:
        sample.folds  # noqa: B018
    except NotApplicable as error:
        raise InputError(f"These data allow no nested cross-validation. {error}") from error


@contextmanager
def _progress(shown: bool) -> Iterator[Callable[[str], None]]:
    if shown and notes.is_terminal:
        with notes.status("Fitting") as status:
            yield status.update
    else:
        yield lambda step: None
