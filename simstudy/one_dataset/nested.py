"""Prediction error by nested cross-validation: all scaling and tuning happen inside each training split."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from simstudy.datasets.load import Dataset
from simstudy.families import FAMILIES
from simstudy.families.family import Training
from simstudy.fitting.data.folds import remaining_folds
from simstudy.fitting.data.sample import Sample, data_of
from simstudy.guard.diagnosis import FitError
from simstudy.guard.sandbox import Sandbox
from simstudy.measures.event_share import hidden_errors
from simstudy.measures.standard import held_out_measures
from simstudy.one_dataset.calibration import HeldOut, calibration_groups, centre_of, pooled_slope
from simstudy.one_dataset.comparison import compare
from simstudy.one_dataset.fitter import Trained, train
from simstudy.one_dataset.problems import FitProblem, counted, problems_of
from simstudy.one_dataset.risks import expected_outcome, usual_time
from simstudy.plugins.procedure import Procedure
from simstudy.scoring.binary import auc
from simstudy.seeds import derive_seed
from simstudy.status import Status
from simstudy.summary.sampling import Splits

POOLED_AUC_NOTE = (
    "A fold with one class has no AUC, so the pooled AUC ranks all held-out predictions together. It is too "
    "low for weak models, down to 0 for an empty one, as holding out an event lowers the fitted risk. "
    "Stratified folds avoid that."
)


@dataclass(frozen=True, eq=False)
class NestedCV:
    """Held-out errors and model sizes.

    Attributes:
        by_fold: A row per procedure and outer fold. A value is NaN if the fit failed or it is undefined.
        pooled_auc: By procedure, the AUC of all held-out predictions together; NaN if a fit failed.
            None unless the outcome is binary and a fold has one class, as with leave-one-out folds.
        calibration: By procedure, the held-out rows in groups by their prediction: each group's `rows`, its
            `predicted` and `observed` mean or risk, and the `lower` and `upper` end of a 95% interval.
        at: For Cox models, the time of those risks.
    """

    by_fold: pd.DataFrame
    _problems: list[FitProblem] = field(repr=False)
    _error: str  # the measure by which procedures are compared
    pooled_auc: pd.Series | None = None
    _hidden_errors: Mapping[str, float] = field(default_factory=dict, repr=False)
    calibration: Mapping[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    at: float | None = None
    _slopes: Mapping[str, Mapping[str, float]] = field(default_factory=dict, repr=False)

    @property
    def problems(self) -> tuple[str, ...]:
        """What went wrong, and in how many folds."""
        return tuple(map(str, self._problems))

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """The procedures that compete, by their test MSE or else their deviance.

        `mean` is that error over the `folds` that they share, `gap` its distance from the lowest, and
        `gap_se` the SE of that paired difference. `among_best` is false if another procedure is better.
        """
        errors = self.by_fold[self._error].unstack("fold").loc[self.by_fold.index.unique("procedure")]
        return compare(errors, self._splits.lasting(self._error))

    @property
    def _splits(self) -> Splits:
        return Splits(len(self.by_fold.index.unique("fold")), "cv", hidden_errors=self._hidden_errors)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per procedure; for each measure its `mean`, `se`, `sd`, `min`, `max` and `count` of folds.

        `se` treats the folds as independent. `sampling_se` allows for the training rows that they share,
        and for the variation in the number of events that stratified folds hide.
        The `mean` of `calibration_slope` is the slope of all folds together, so it has no `min` or `max`.
        """
        folds = self.by_fold.groupby("procedure", sort=False)
        table = folds.agg(["mean", "sem", "std", "min", "max", "count"])
        table = table.rename(columns={"sem": "se", "std": "sd"}, level=1)
        slopes = pd.DataFrame.from_dict(dict(self._slopes), orient="index")
        slopes["sd"] = slopes["se"] * np.sqrt(slopes["count"])
        for statistic in table["n_selected"]:
            table["calibration_slope", statistic] = slopes.get(statistic, np.nan)
        measures = [*self.by_fold, "calibration_slope"]
        for name in measures:
            own, lasting = table[name], self._splits.lasting(str(name))
            assert lasting
            variance = lasting.sampling_variance(own["mean"], own["sd"] ** 2, own["count"])
            table[name, "sampling_se"] = np.sqrt(variance)
        return table[measures]


def cross_validate(
    dataset: Dataset,
    whole: Sample,
    procedures: Mapping[str, Procedure],
    seed: int,
    sandbox: Sandbox,
    announce: Callable[[str], None],
    at: float | None,
) -> NestedCV:
    """Hold out each fold of the `whole` sample in turn, and fit every procedure to the other rows."""
    folds, y = whole.folds, whole.outcome
    count = folds.max() + 1
    measures = [*FAMILIES[dataset.family].test_errors, "n_selected"]
    values = np.full((len(procedures), count, len(measures)), np.nan)
    predictor, centred, expected = np.full((3, len(procedures), len(folds)), np.nan)
    if at is None and dataset.time is not None:
        at = usual_time(y)
    problems: Counter[FitProblem] = Counter()
    for fold in range(count):
        announce(f"Nested cross-validation: fold {fold + 1} of {count}")
        kept = folds != fold
        given = remaining_folds(dataset.folds, kept)
        sample = Sample(
            dataset.X[kept],
            y[kept],
            dataset.family,
            folds=min(data_of(whole).fold_count, int(kept.sum())) if given is None else given,
            seed=derive_seed(seed, "nested", fold),
            names=dataset.names,
            subjects=None if dataset.subjects is None else dataset.subjects[kept],
            forced=whole.forced,
            groups=whole.groups,
        )
        for row, (label, procedure) in enumerate(procedures.items()):
            trained = _predicting_all(train(procedure, sample, sandbox, dataset.X[~kept]))
            problems.update(set(problems_of(label, trained.result)))
            if fit := trained.result.fit:
                predictor[row, ~kept] = trained.new
                centred[row, ~kept] = trained.new - centre_of(trained.fitted)
                expected[row, ~kept] = expected_outcome(dataset.family, trained.new, trained.versions, at)
                found = _errors(trained, sample, y[~kept]) | {"n_selected": np.count_nonzero(fit.selected)}
                values[row, fold] = [found[name] for name in measures]
    index = pd.MultiIndex.from_product([list(procedures), range(1, count + 1)], names=["procedure", "fold"])
    held_out = dict(zip(procedures, map(HeldOut, centred, expected), strict=True))
    return NestedCV(
        pd.DataFrame(values.reshape(len(index), -1), index, measures),
        counted(problems, count, "outer folds"),
        FAMILIES[dataset.family].error,
        _pooled_auc(predictor, dataset.y, folds, list(procedures)) if "auc" in measures else None,
        hidden_errors(dataset.whole_outcome, dataset.family, dataset.subjects, folds),
        {
            label: calibration_groups(dataset.family, own, y, at)
            for label, own in held_out.items()
            if np.isfinite(own.centred).any()
        },
        at,
        {label: pooled_slope(dataset.family, own.centred, y, folds) for label, own in held_out.items()},
    )


def _predicting_all(trained: Trained) -> Trained:
    """Errors on the complete rows alone could not be compared with the other procedures'."""
    if not (np.isnan(trained.new).any() or np.isnan(trained.fitted).any()):
        return trained
    remedy = "It cannot predict rows with missing values. Give its Fit a fill or a predict, or use impute."
    return Trained(trained.result.failed(FitError(remedy, Status.NOT_APPLICABLE)))


def _errors(trained: Trained, sample: Sample, y: np.ndarray) -> dict[str, float]:
    """The measures of the held-out rows. Any fit is linear in its own predictor, with the coefficient 1."""
    training = Training(trained.fitted[:, None], sample.outcome, np.ones((1, 1)), np.zeros(1))
    found = held_out_measures(sample.family, (trained.new[:, None], y), training)
    return {name: float(values[0]) for name, values in found.items()}


def _pooled_auc(
    predictor: np.ndarray, y: np.ndarray, folds: np.ndarray, labels: list[str]
) -> pd.Series | None:
    if all(np.ptp(y[folds == fold]) for fold in np.unique(folds)):
        return None
    values = np.where(np.isfinite(predictor).all(axis=1), auc(predictor, y, 1 - y), np.nan)
    return pd.Series(values, pd.Index(labels, name="procedure"), name="pooled_auc")
