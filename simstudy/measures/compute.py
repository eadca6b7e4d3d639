"""Every measure of a block of fits."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simstudy.console import note
from simstudy.errors import InputError
from simstudy.families import FAMILIES
from simstudy.families.family import Fits, Training
from simstudy.measures.catalogue import MEASURES, applicable
from simstudy.measures.custom import ask
from simstudy.measures.standard import held_out_measures, measures_at, truth_measures
from simstudy.plugins.plugin import Measure
from simstudy.scenarios.replicate import Replicate, Source
from simstudy.scenarios.simulation import Simulation
from simstudy.truth.covariance import BATCH_CELLS

# Any fit has exactly these when no variable matters. Rounding errors must not rank the procedures.
_BY_CHANCE = {"auc": 0.5, "concordance": 0.5, "calibration_slope": 0.0}


class MeasureFailure(NamedTuple):
    """A user's measure or mechanism left no number for the fit at [row, column] of a block."""

    measure: str
    row: int
    column: int
    message: str


def measure_block(
    source: Source,
    replicates: Sequence[Replicate],
    coef: np.ndarray,
    intercept: np.ndarray,
    extra: Sequence[Measure] = (),
    failures: list[MeasureFailure] | None = None,
) -> dict[str, np.ndarray]:
    """Each measure that applies, as an array of replications by procedures. An undefined value is NaN.

    Args:
        coef: Replications by procedures by p, on the original scale; NaN where there is no fit.
        intercept: Replications by procedures.
        extra: Users' measures.
        failures: Receives the failures of those. Without it they are reported on standard error.
    """
    factors = {"family": source.family, "source": "simulate" if source.truth else "resample"}
    names = [name for name in applicable(factors) if name != "seconds"] + [each.name for each in extra]
    values = {name: np.full(intercept.shape, np.nan) for name in names}
    usable = np.isfinite(coef).all(axis=2) & np.isfinite(intercept)
    values["n_selected"][usable] = np.count_nonzero(coef, axis=2)[usable]
    if isinstance(source, Simulation):
        _against_truth(source, replicates, coef, intercept, usable, values)
        if source.tests_unseen:
            _on_unseen_rows(source, replicates, coef, intercept, usable, values)
        if not source.population.truth.support.any():
            for name in _BY_CHANCE.keys() & values.keys():
                values[name][np.isfinite(values[name])] = _BY_CHANCE[name]

    for measure in extra:
        values[measure.name][:] = np.nan
    needs_test = not isinstance(source, Simulation) or source.mechanism is not None
    failed = [] if failures is None else failures
    for row in np.flatnonzero(usable.any(axis=1)).tolist() if needs_test or extra else ():
        columns = np.flatnonzero(usable[row]).tolist()
        fits = coef[row, columns], intercept[row, columns]
        try:
            test = replicates[row].test
        except InputError as error:  # from a user's mechanism
            lost = [name for name in names if name not in MEASURES or MEASURES[name].held_out]
            failed += [MeasureFailure(name, row, column, str(error)) for name in lost for column in columns]
            continue
        if needs_test and test and len(test[1]):
            training = Training(replicates[row].X, replicates[row].y, *fits)
            for name, value in held_out_measures(source.family, test, training).items():
                values[name][row, columns] = value
        for measure in extra:  # last, as one may take a standard measure's place
            values[measure.name][row, columns], faults = ask(measure, replicates[row], test, *fits)
            failed += [
                MeasureFailure(measure.name, row, columns[index], why) for index, why in faults.items()
            ]
    if failures is None:
        for name, message in dict.fromkeys((failure.measure, failure.message) for failure in failed):
            note(f"The measure '{name}' failed, and those values are missing. {message}")
    return values


def true_model_loss(source: Source) -> float | None:
    """The test MSE or deviance that no fit can beat under the standard mechanism. Real data have none."""
    if not isinstance(source, Simulation):
        return None
    return FAMILIES[source.family].true_error(source.population.truth, source.population.rows)


def _against_truth(
    source: Simulation,
    replicates: Sequence[Replicate],
    coef: np.ndarray,
    intercept: np.ndarray,
    usable: np.ndarray,
    values: dict[str, np.ndarray],
) -> None:
    population, family = source.population, FAMILIES[source.family]
    rows, columns = np.nonzero(usable)
    points = 0 if family.least_squares else 150 if population.rows is None else len(population.rows)
    batch = max(BATCH_CELLS // max(source.p, points), 1)
    for start in range(0, len(rows), batch):
        fits = rows[start : start + batch], columns[start : start + batch]
        with np.errstate(all="ignore"):
            found = truth_measures(population.truth, coef[fits])
            if source.mechanism is None and not source.tests_unseen:
                training = _by_replicate(replicates, fits[0], coef[fits], intercept[fits])
                models = Fits(coef[fits], intercept[fits], found["model_error"], training)
                found |= family.on_new_data(population.truth, population.rows, models)
        for name, value in found.items():
            values[name][fits] = value


def _by_replicate(
    replicates: Sequence[Replicate], rows: np.ndarray, coef: np.ndarray, intercept: np.ndarray
) -> Iterator[Training]:
    """`rows` has each fit's replicate, in order."""
    for row in np.unique(rows):
        yield Training(replicates[row].X, replicates[row].y, coef[rows == row], intercept[rows == row])


def _on_unseen_rows(
    source: Simulation,
    replicates: Sequence[Replicate],
    coef: np.ndarray,
    intercept: np.ndarray,
    usable: np.ndarray,
    values: dict[str, np.ndarray],
) -> None:
    """Take the prediction measures anew. Under a user's mechanism, its test data give the held-out ones."""
    names = [name for name, info in MEASURES.items() if info.kind == "prediction" and name in values]
    names = [name for name in names if not (source.mechanism and MEASURES[name].held_out)]
    for name in names:
        values[name][:] = np.nan
    for row in np.flatnonzero(usable.any(axis=1)).tolist() if names else ():
        try:
            rows = source.unseen_rows(replicates[row].number)
        except InputError:
            continue  # drawing the test data reports it
        if len(rows):
            columns = usable[row]
            fits = Training(replicates[row].X, replicates[row].y, coef[row, columns], intercept[row, columns])
            found = measures_at(rows, source.population.truth, fits)
            for name in names:
                values[name][row, columns] = found[name]
