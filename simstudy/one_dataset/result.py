"""The numbers of an analysis."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.datasets.load import Dataset
from simstudy.errors import InputError, suggest
from simstudy.families import FAMILIES, Family
from simstudy.fitting.data.sample import Sample, data_of, view_of
from simstudy.fitting.fit import Fit
from simstudy.fitting.resampling.bootstrap import LEFT_OUT, refitted_coefs
from simstudy.guard.attempt import FitResult, attempt, call
from simstudy.guard.training_rows import completed_samples, step_options
from simstudy.one_dataset import goodness
from simstudy.one_dataset.calibration import centre_of
from simstudy.one_dataset.choosing import keeps_estimates
from simstudy.one_dataset.collinearity import Collinearity, collinearity
from simstudy.one_dataset.fitter import Trained, coefficients_of
from simstudy.one_dataset.gaps import missing_by_column
from simstudy.one_dataset.heavy_ties import heavy_ties_notes
from simstudy.one_dataset.nested import NestedCV
from simstudy.one_dataset.problems import FitProblem, problems_of, said_once, status_text
from simstudy.one_dataset.rare_levels import reference_hints
from simstudy.one_dataset.records import as_record, stability_record
from simstudy.one_dataset.stability import Stability
from simstudy.one_dataset.wording import typed
from simstudy.plugins.procedure import Procedure
from simstudy.summary.names import names_for

if TYPE_CHECKING:
    from simstudy.one_dataset.resamples import Refits


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The numbers of an `Analysis`. Its tables and pages are built from this class."""

    dataset: Dataset
    seed: int
    nested_cv: NestedCV | None
    _sample: Sample
    _ols: Procedure
    _procedures: dict[str, Procedure]
    _trained: dict[str, Trained]
    _se_results: dict[tuple[str, str], FitResult]
    _refits: "Refits | None" = None
    _at: float | None = None
    _impute: str | None = None  # the kind of imputation that all procedures were given
    _command_line: bool = False  # whether advice names the command's options, or those of `analyse`

    @property
    def fits(self) -> dict[str, Fit]:
        """Each procedure's fit, on the standardised scale."""
        return {label: result.fit for label, result in self._results.items() if result.fit}

    @property
    def forced(self) -> list[str]:
        """The covariates that were forced into every model."""
        return [name for name, forced in zip(self._sample.names, self._sample.forced, strict=True) if forced]

    @property
    def ties(self) -> str | None:
        """How Cox models handled tied events: `breslow` or `efron`."""
        return self._sample.ties

    @property
    def notes(self) -> list[str]:
        """Advice on the analysis as a whole."""
        return heavy_ties_notes(self._sample)

    @property
    def fold_count(self) -> int:
        """How many folds are drawn wherever the data give none."""
        return data_of(self._sample).fold_count

    @cached_property
    def models(self) -> pd.DataFrame:
        """A row per procedure: `status`, `message`, `n_selected`, `r2`, `adjusted_r2` and `intercept`."""
        rows = []
        for result, _, versions, _ in self._trained.values():
            numbers, family = [np.nan] * 4, self._sample.family
            if fit := result.fit:
                r2 = goodness.r_squared(family, versions)
                has_intercept = self._family.has_intercept and fit.coef is not None
                numbers = [
                    int(np.count_nonzero(fit.selected)),
                    r2,
                    goodness.adjusted(r2, fit, family, versions),
                    self._sample.original_scale(fit)[1] if has_intercept else np.nan,
                ]
            rows.append([status_text(result.status), result.message, *numbers])
        columns = ["status", "message", "n_selected", "r2", "adjusted_r2", "intercept"]
        return pd.DataFrame(rows, pd.Index(self._results, name="procedure"), columns)

    @property
    def problems(self) -> list[str]:
        """Sentences on what failed, did not apply or gave a warning."""
        return [*self.dataset.warnings, *map(str, self._problems), *self._hints]

    def coefficients(self, *, standardized: bool = True) -> pd.DataFrame:
        """Tabulate the coefficients. A variable that is not selected has 0.

        A fit without coefficients has NaN for the variables that it uses.

        Args:
            standardized: Whether they are per standard deviation of a variable, or per unit.

        Returns:
            A data frame with a row for each variable and a column for each procedure.
        """
        return self._by_variable(
            {label: coefficients_of(fit) for label, fit in self.fits.items()}, standardized
        )

    @property
    def selected(self) -> pd.DataFrame:
        """Whether a fit uses a variable, with a row for each variable and a column for each procedure."""
        return self._by_variable({label: fit.selected for label, fit in self.fits.items()}).astype(bool)

    @property
    def scores(self) -> pd.DataFrame:
        """A row per variable and a column per procedure that ranks the variables by a score."""
        return self._by_variable(
            {label: fit.score for label, fit in self.fits.items() if fit.score is not None}
        )

    @property
    def missing(self) -> pd.DataFrame:
        """Whether a value is missing, with a row for each row of the data and a column for each with gaps."""
        return missing_by_column(self.dataset)

    def intervals(self, *, standardized: bool = True) -> pd.DataFrame:
        """Tabulate the intervals and p-values that fits give, as those with `inference` do.

        Args:
            standardized: Whether they are per standard deviation of a variable, or per unit.

        Returns:
            A data frame of `estimate`, `lower`, `upper` and `p_value`, with a row for each (procedure,
            variable) that has an interval or a p-value.
        """
        rows, names, unit = [], self._sample.names, 1 if standardized else self._sample.scale
        for label, fit in self.fits.items():
            estimate, lower, upper, p_value = (
                np.full(len(names), np.nan) if each is None else each
                for each in (fit.coef, fit.lower, fit.upper, fit.p_value)
            )
            values = np.column_stack([estimate / unit, lower / unit, upper / unit, p_value])
            rows += [
                [label, names[j], *values[j]] for j in np.flatnonzero(~(np.isnan(lower) & np.isnan(p_value)))
            ]
        columns = ["procedure", "variable", "estimate", "lower", "upper", "p_value"]
        return pd.DataFrame(rows, columns=columns).set_index(columns[:2]).astype(float)

    @np.errstate(over="ignore")
    def hazard_ratios(self, *, standardized: bool = False) -> pd.DataFrame:
        """Tabulate the hazard ratios of Cox models. A variable that is not selected has 1.

        Args:
            standardized: Whether they are per standard deviation of a variable, or per unit.

        Returns:
            A data frame with a row for each variable and a column for each procedure.

        Raises:
            InputError: If the outcome is not a time to an event.
        """
        if not self._family.has_hazard_ratios:
            raise InputError("Only a time to an event has hazard ratios. Name its column with time=.")
        return self.coefficients(standardized=standardized).apply(np.exp)

    @property
    def shrinkage(self) -> pd.DataFrame:
        """The shrinkage factors, with a row per variable and a column per procedure that has any."""
        return self._by_variable(
            {k: fit.shrinkage for k, fit in self.fits.items() if fit.shrinkage is not None}
        )

    def standard_errors(self, *, standardized: bool = True) -> pd.DataFrame:
        """Tabulate the standard errors that `se` asked for, and any that a method gave by itself.

        Args:
            standardized: Whether they are per standard deviation of a variable, or per unit.

        Returns:
            A data frame with a row for each variable and a column for each (procedure, kind).
        """
        own = {
            (label, self._se_kind(label)): result
            for label, result in self._results.items()
            if not self._is_full(label)
        }
        results = (own | self._se_results).items()
        errors = {key: it.fit.se for key, it in results if it.fit and it.fit.se is not None}
        columns = pd.MultiIndex.from_tuples(list(errors), names=["procedure", "kind"])
        return self._by_variable(dict(enumerate(errors.values())), standardized).set_axis(columns, axis=1)

    @cached_property
    def full_model(self) -> pd.DataFrame:
        """A row per variable: the unpenalised estimate, its SE and p-value, the drop in R², and the VIF."""
        return goodness.describe_full_model(self._sample, self._full.fit, self._completed, self._collinearity)

    @property
    def condition_number(self) -> float:
        """The condition number of the standardised covariates. It is NaN unless n is above p."""
        return float(np.mean([each.condition_number for each in self._collinearity] or np.nan))

    @property
    def fitted(self) -> pd.DataFrame:
        """A column per procedure of fitted values, probabilities, or log hazard ratios against the means."""
        eta = pd.DataFrame({label: self._trained[label].fitted for label in self.fits})
        return eta - eta.apply(centre_of) if self._family.has_hazard_ratios else eta.apply(self._family.mean)

    @property
    def overlap(self) -> pd.DataFrame:
        """For each two procedures, the number of variables that both select."""
        selected = self.selected.astype(int)
        return selected.T @ selected

    @cached_property
    def stability(self) -> dict[str, Stability]:
        """By procedure, how its selection varies over bootstrap resamples, if `stability=True` was given.

        Each entry has the tables `inclusion`, `variables()`, `models` and `pairs`.
        """
        if not (refits := self._refits):
            return {}
        names, scale = self._sample.names, self._sample.scale
        return {
            label: Stability(
                estimates, refits.selected[label], names, scale, self.fits[label], self._full.fit
            )
            for label, estimates in refits.estimates.items()
            if estimates.shape[0]
        }

    def bootstrap(self, procedure: str, resamples: int = 1000, *, split_copies: bool = False) -> pd.DataFrame:
        """Repeat a whole procedure, with its tuning, on bootstrap resamples.

        Args:
            procedure: The procedure's label.
            resamples: The number of resamples.
            split_copies: Whether the copies of a row may land in different folds, which favours large
                models. A subject's rows, and folds that the data give, stay together even so.

        Returns:
            The standardised coefficients, with a row for each resample and a column for each variable.
            A resample to which the procedure does not apply is a row of NaN.
        """
        repeated = self._procedures[self._fitted_label(procedure)]
        if self.fits[procedure].coef is None:
            raise InputError(f"'{procedure}' has no coefficients. For its selection, use stability=True.")

        def refit(resample: Sample) -> Fit:
            if split_copies and resample.subjects is None and self.dataset.folds is None:
                seed = int(resample.rng.integers(2**63))
                resample = Sample(
                    resample.raw,
                    resample.outcome,
                    resample.family,
                    folds=self.fold_count,
                    seed=seed,
                    names=resample.names,
                    forced=resample.forced,
                    groups=resample.groups,
                )
            return call(repeated, resample)

        per_unit = refitted_coefs(view_of(self._sample, "bootstrap"), refit, resamples, in_units=True)
        estimates = per_unit * self._sample.scale
        return pd.DataFrame(estimates, columns=pd.Index(self._sample.names, name="variable"))

    def to_records(self) -> list[dict[str, Any]]:
        """Turn the results into plain values.

        Returns:
            A dict for each procedure, as `simstudy fit --json` prints it.
        """
        errors, data = self.standard_errors(), {"notes": list(self.dataset.notes), **self.dataset.reading}
        if not self._sample.is_complete:
            data["missing"] = self.missing.sum().to_dict()
        return [
            as_record(label, self._sample, result, errors, self.nested_cv, is_full_model=self._is_full(label))
            | ({"stability": stability_record(self.stability[label])} if label in self.stability else {})
            | ({"forced": self.forced} if self.forced else {})
            | ({"ties": self.ties} if self.ties else {})
            | ({"impute": kind} if (kind := self._imputation(label)) else {})
            | {"data": data}
            for label, result in self._results.items()
        ]

    @cached_property
    def _results(self) -> dict[str, FitResult]:
        return {label: trained.result for label, trained in self._trained.items()}

    @cached_property
    def _names(self) -> dict[str, str]:
        """What people read for each label."""
        return names_for(self._procedures, least_squares=self._family.least_squares)

    def _typed(self, option: str, value: str | None = None) -> str:
        return typed(option, value, command_line=self._command_line)

    @property
    def _problems(self) -> list[FitProblem]:
        found = [problem for item in self._results.items() for problem in problems_of(*item)]
        for (label, kind), result in self._se_results.items():
            new = tuple(text for text in result.warnings if text not in self._results[label].warnings)
            found += problems_of(label, result._replace(warnings=new), f"{kind} SEs")
            if result.fit and result.fit.se is None:
                reason = "there are none, as the imputations select different models."
                found.append(FitProblem(label, reason, f"{kind} SEs"))
        if self._sample.n > self._sample.p and not any(map(self._is_full, self._results)):
            found += problems_of("The full model", self._full)
        found += self.nested_cv._problems if self.nested_cv else []
        return found + (self._refits.problems if self._refits else [])

    @property
    def _readable_problems(self) -> list[str]:
        """Each message once. That a procedure without a fit has none in the folds either is no news."""
        news = [problem for problem in self._problems if problem.label in self.fits or not problem.where]
        return [*self.dataset.warnings, *said_once(news, self._names), *self._hints]

    @property
    def _hints(self) -> list[str]:
        return list(reference_hints(self.dataset)) if self._lacks_refits else []

    @property
    def _family(self) -> Family:
        return FAMILIES[self._sample.family]

    @property
    def _lacks_refits(self) -> bool:
        """Whether a procedure that fits the data has no fit in some resample or outer fold."""
        refits, nested = self._refits, self.nested_cv
        return (
            any(LEFT_OUT in each.warnings for each in (*self._results.values(), *self._se_results.values()))
            or (refits is not None and any(own.shape[0] < refits.drawn for own in refits.estimates.values()))
            or (nested is not None and bool(nested.by_fold.loc[list(self.fits), "n_selected"].isna().any()))
        )

    @cached_property
    def _full(self) -> FitResult:
        return attempt(self._ols, self._sample)

    @cached_property
    def _completed(self) -> list[Sample]:
        """The complete samples behind the full model."""
        return [each for each in completed_samples(self._ols, self._sample) if each.is_complete]

    @cached_property
    def _collinearity(self) -> list[Collinearity]:
        return [collinearity(each.X) for each in self._completed]

    @property
    def _imputations(self) -> set[str]:
        """The ways in which the fits handled gaps, if there are any."""
        return set() if self._sample.is_complete else set(filter(None, map(self._imputation, self.fits)))

    def _imputation(self, label: str) -> str | None:
        return step_options(self._procedures[label], "impute").get("impute")

    def _se_kind(self, label: str) -> str:
        procedure = self._procedures[label]
        return procedure.options.get("se", "SE") if keeps_estimates(procedure) else "SE"

    def _is_full(self, label: str) -> bool:
        return self._procedures[label].key == self._ols.key

    def _fitted_label(self, label: str) -> str:
        if label not in self.fits:
            raise InputError(f"There is no fit called '{label}'. {suggest(label, self.fits)}")
        return label

    def _by_variable(self, columns: dict[Any, np.ndarray], standardized: bool = True) -> pd.DataFrame:
        table = pd.DataFrame(columns, pd.Index(self._sample.names, name="variable"), dtype=float)
        table = table.rename_axis(columns="procedure")
        return table if standardized else table.div(self._sample.scale, axis=0)
