"""Every measure of a block of fits."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simstudy.console import note
from simstudy.data.covariance import BATCH_CELLS
from simstudy.data.replicate import Replicate, Source
from simstudy.data.simulation import Simulation
from simstudy.metrics.catalogue import applicable
from simstudy.metrics.custom import ask
from simstudy.metrics.held_out import held_out_measures
from simstudy.metrics.population import expected_measures, truth_measures

if TYPE_CHECKING:
    from simstudy.plugins.plugin import Measure


class MeasureFailure(NamedTuple):
    """A user's measure gave no number for the fit at [row, column] of a block."""

    measure: str
    row: int
    column: int
    message: str


def measure_block(
    source: Source,
    replicates: Sequence[Replicate],
    coef: np.ndarray,
    intercept: np.ndarray,
    extra: Sequence["Measure"] = (),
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
        _against_truth(source, coef, intercept, usable, values)

    needs_test = not isinstance(source, Simulation) or source.mechanism is not None
    failed = [] if failures is None else failures
    for row in np.flatnonzero(usable.any(axis=1)).tolist() if needs_test or extra else ():
        test, columns = replicates[row].test, np.flatnonzero(usable[row])
        if needs_test and test and len(test[1]):
            with np.errstate(all="ignore"):
                found = held_out_measures(source.family, test, coef[row, columns], intercept[row, columns])
            for name, value in found.items():
                values[name][row, columns] = value
        for measure in extra:
            answers = ask(measure, replicates[row], test, coef[row, columns], intercept[row, columns])
            values[measure.name][row, columns] = answers.values
            for index, message in answers.failures.items():
                failed.append(MeasureFailure(measure.name, row, int(columns[index]), message))
    if failures is None:
        for name, message in dict.fromkeys((failure.measure, failure.message) for failure in failed):
            note(f"The measure '{name}' failed, and those values are missing. {message}")
    return values


def _against_truth(
    source: Simulation,
    coef: np.ndarray,
    intercept: np.ndarray,
    usable: np.ndarray,
    values: dict[str, np.ndarray],
) -> None:
    population = source.population
    rows, columns = np.nonzero(usable)
    points = 0 if source.family == "gaussian" else 150 if population.rows is None else len(population.rows)
    batch = max(BATCH_CELLS // max(source.p, points), 1)
    for start in range(0, len(rows), batch):
        fits = rows[start : start + batch], columns[start : start + batch]
        with np.errstate(all="ignore"):
            found = truth_measures(population.truth, coef[fits])
            if source.mechanism is None:
                found |= expected_measures(population, coef[fits], intercept[fits], found["model_error"])
        for name, value in found.items():
            values[name][fits] = value
