"""The unit of work: draw some replications of a scenario, fit the procedures to them and measure the fits."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from simstudy import stopwatch
from simstudy.fitting.sample import Sample
from simstudy.guard.attempt import Outcome, attempt
from simstudy.guard.watching import READ_LATE
from simstudy.measures.compute import MeasureFailure, measure_block
from simstudy.plugins.plugin import Measure
from simstudy.plugins.procedure import Procedure
from simstudy.runner.sheet import Sheet
from simstudy.scenarios.replicate import Replicate, Source
from simstudy.status import Status
from simstudy.store.block import Block, column_of

Attempt = Callable[[Procedure, Sample], Outcome]


def compute_block(
    source: Source,
    procedures: Sequence[Procedure],
    replications: Sequence[int],
    measures: Sequence[Measure] = (),
    *,
    attempts: Sequence[Attempt] | None = None,
    patience: float = math.inf,
) -> Block:
    """Fit and measure.

    Args:
        measures: The user's own, besides the standard ones.
        attempts: How to call each procedure; by default in this process.
        patience: After so many seconds no further replication starts, and after twice that no further fit.
            The block then holds only what was reached.
    """
    calls = list(enumerate(zip(attempts or [attempt] * len(procedures), procedures, strict=True)))
    sheet = Sheet(len(replications), len(procedures), source.p)
    replicates: dict[int, Replicate] = {}
    start = stopwatch.now()
    for row, replication in enumerate(replications):
        try:
            replicate = source.draw(replication)
            sample = replicate.sample()
        except Exception as error:  # a user's mechanism can raise anything
            sheet.record_no_data(row, f"Drawing the data failed: {type(error).__name__}: {error}")
        else:
            replicates[row] = replicate
            sheet.record_scales(row, sample)
            for column, (call, procedure) in calls:
                sheet.record(row, column, call(procedure, sample))
                if stopwatch.now() - start > 2 * patience:
                    break
            del sample  # with all that it remembers, before the next one is drawn
        if stopwatch.now() - start > patience:
            break
    block = sheet.to_block(procedures, replications[: row + 1])
    return _measured(block, source, replicates, measures)


def add_measures(block: Block, source: Source, measures: Sequence[Measure]) -> Block:
    """Take further measures of stored fits. The data are drawn again, but nothing is fitted."""
    rows = np.flatnonzero((block.status == Status.OK).any(axis=1)).tolist()
    return _measured(
        block, source, {row: source.draw(int(block.replications[row])) for row in rows}, measures
    )


def _measured(
    block: Block, source: Source, replicates: dict[int, Replicate], measures: Sequence[Measure]
) -> Block:
    columns = {measure.name: column_of(measure.name, measure.fingerprint) for measure in measures}
    found = {column: np.full(block.status.shape, np.nan) for column in columns.values()}
    failures: list[MeasureFailure] = []
    if rows := list(replicates):
        coef = block.dense("coef")[rows]
        coef[block.status[rows] != Status.OK] = np.nan
        intercept = block.arrays["intercept"][rows]
        values = measure_block(source, list(replicates.values()), coef, intercept, measures, failures)
        for name, value in values.items():
            found.setdefault(columns.get(name, name), np.full(block.status.shape, np.nan))[rows] = value
    return block.with_files((*key, digest) for key, digest in READ_LATE.items()).with_measures(
        found,
        [
            (rows[each.row], each.column, columns.get(each.measure, each.measure), each.message)
            for each in failures
        ],
    )
