"""The unit of work: draw some replications of a scenario, fit the procedures to them and measure the fits."""

import gc
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import product, repeat

import numpy as np

from simstudy import stopwatch
from simstudy.fitting.sample import Sample
from simstudy.guard.attempt import Outcome, attempt, attempting
from simstudy.guard.watching import READ_LATE
from simstudy.measures.compute import MeasureFailure, measure_block
from simstudy.plugins.plugin import Measure
from simstudy.plugins.procedure import Procedure
from simstudy.runner.sheet import Sheet
from simstudy.scenarios.replicate import Replicate, Source
from simstudy.status import Status
from simstudy.store.block import Block, column_of

Attempt = Callable[[Procedure, Sample], Outcome]

# Each procedure runs through several small samples in turn, while its code is in the processor's caches.
_TOGETHER, _TOGETHER_CELLS = 10, 40_000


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
    built_in = all(each.method.builtin for each in procedures) and set(attempts or ()) <= {attempt}
    together = max(1, min(_TOGETHER, _TOGETHER_CELLS // (source.n * source.p))) if built_in else 1
    sheet = Sheet(len(replications), len(procedures), source.p)
    replicates: dict[int, Replicate] = {}
    start, reached = stopwatch.now(), 0
    while reached < len(replications):
        rows = range(reached, min(reached + together, len(replications)))
        samples, faults = {}, {}
        for row in rows:
            try:
                replicate = source.draw(replications[row])
                samples[row], replicates[row] = replicate.sample(), replicate
            except Exception as error:  # a user's mechanism can raise anything
                faults[row] = f"Drawing the data failed: {type(error).__name__}: {error}"
        with _trusting() if built_in else nullcontext(attempt) as usual:
            calls = list(
                zip(attempts if attempts and not built_in else repeat(usual), procedures, strict=False)
            )
            reached = _fit_together(sheet, rows, samples, faults, calls, start + 2 * patience)
            samples.clear()  # with all that they remember
        if stopwatch.now() - start > patience:
            break
    block = sheet.to_block(procedures, replications[:reached])
    return _measured(
        block, source, {row: each for row, each in replicates.items() if row < reached}, measures
    )


@contextmanager
def _trusting() -> Iterator[Attempt]:
    """For built-in methods, which change no warning filter and leave the collector little to find."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        with attempting() as each:
            yield each
    finally:
        if collecting:
            gc.enable()


def _fit_together(
    sheet: Sheet,
    rows: range,
    samples: dict[int, Sample],
    faults: dict[int, str],
    calls: list[tuple[Attempt, Procedure]],
    deadline: float,
) -> int:
    """Record these rows, up to the first that the deadline left unfinished. Returns where they end."""
    outcomes: dict[int, list[Outcome]] = {row: [] for row in samples}
    for (call, procedure), row in product(calls, samples):
        outcomes[row].append(call(procedure, samples[row]))
        if stopwatch.now() > deadline:
            break
    for row in rows:
        if row in faults:
            sheet.record_no_data(row, faults[row])
        elif outcomes[row]:
            sheet.record(row, samples[row], outcomes[row])
            if len(outcomes[row]) < len(calls):
                return row + 1
        else:
            return row
    return rows.stop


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
