"""The unit of work: draw some replications of a scenario, fit the procedures to them and measure the fits."""

import gc
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial

import numpy as np

from simstudy import stopwatch
from simstudy.fitting.data.sample import Sample
from simstudy.guard.attempt import FitResult, attempt, attempting
from simstudy.guard.watching import READ_LATE
from simstudy.measures.compute import MeasureFailure, measure_block
from simstudy.measures.row_losses import compared_by_rows, row_losses
from simstudy.plugins.plugin import Measure
from simstudy.plugins.procedure import Procedure
from simstudy.runner.block_builder import BlockBuilder
from simstudy.scenarios.replicate import Replicate, Source
from simstudy.scenarios.resampling import Resampling
from simstudy.status import Status
from simstudy.store.block import Block, column_of

Attempt = Callable[[Procedure, Sample], FitResult]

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
    """Fit the procedures to these replications, and measure the fits.

    Args:
        measures: The user's own, besides the standard ones.
        attempts: How to call each procedure; by default in this process.
        patience: After so many seconds no further replication starts, and after twice that no further fit.
            The block then holds only what was reached.
    """
    built_in = all(each.method.builtin for each in procedures) and set(attempts or ()) <= {attempt}
    together = max(1, min(_TOGETHER, _TOGETHER_CELLS // (source.n * source.p))) if built_in else 1
    builder = BlockBuilder(len(replications), len(procedures), source.p)
    replicates: dict[int, Replicate] = {}
    start, reached = stopwatch.now(), 0
    while reached < len(replications):
        rows = range(reached, min(reached + together, len(replications)))
        samples = _draw(source, {row: replications[row] for row in rows}, builder, replicates)
        with _trusting() if built_in else nullcontext() as trusted:
            calls = [trusted] * len(procedures) if trusted else attempts or [attempt] * len(procedures)
            fitters = [partial(call, each) for call, each in zip(calls, procedures, strict=True)]
            reached = _fit(samples, fitters, builder, start + 2 * patience) or rows.stop
            del samples  # this frees their shared work before the next are drawn
        if stopwatch.now() - start > patience:
            break
    block = builder.to_block(procedures, replications[:reached])
    if isinstance(source, Resampling) and compared_by_rows(source):
        fits = block.dense("coef"), block.arrays["intercept"]
        block = block.with_row_losses(*row_losses(source, replications[:reached], *fits))
    return _measured(block, source, {row: replicates[row] for row in replicates if row < reached}, measures)


def _draw(
    source: Source, replications: dict[int, int], builder: BlockBuilder, replicates: dict[int, Replicate]
) -> dict[int, Sample]:
    """Draw the samples and add their data to `replicates`. Every dictionary is keyed by the block's row."""
    samples = {}
    for row, replication in replications.items():
        try:
            replicate = source.draw(replication)
            samples[row], replicates[row] = replicate.sample(), replicate
        except Exception as error:  # a user's mechanism can raise anything
            builder.record_no_data(row, f"Drawing the data failed: {type(error).__name__}: {error}")
        else:
            builder.record_scales(row, samples[row])
    return samples


@contextmanager
def _trusting() -> Iterator[Attempt]:
    """A faster `attempt` for built-in methods, which change no warning filter and leave little garbage."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        with attempting() as each:
            yield each
    finally:
        if collecting:
            gc.enable()


def _fit(
    samples: dict[int, Sample], fitters: list[partial[FitResult]], builder: BlockBuilder, deadline: float
) -> int | None:
    """Fit every sample. If the deadline comes first, return how many rows to keep; the last may have gaps."""
    for column, fitter in enumerate(fitters):
        for row, sample in samples.items():
            builder.record(row, column, fitter(sample))
            if stopwatch.now() > deadline:
                return 1 + (row if column == len(fitters) - 1 else min(samples))
    return None


def add_measures(block: Block, source: Source, measures: Sequence[Measure]) -> Block:
    """Take further measures of stored fits. The data are drawn again, but nothing is fitted."""
    rows = np.flatnonzero((block.status == Status.OK).any(axis=1)).tolist()
    replicates = {row: source.draw(int(block.replications[row])) for row in rows}
    return _measured(block, source, replicates, measures)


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
    failed = [(rows[it.row], it.column, columns.get(it.measure, it.measure), it.message) for it in failures]
    return block.with_files((*key, digest) for key, digest in READ_LATE.items()).with_measures(found, failed)
