"""Procedures repeated on the same bootstrap resamples, on every core."""

from collections import Counter
from collections.abc import Mapping
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np
from joblib import delayed
from scipy.sparse import csr_array, vstack

from simstudy import stopwatch
from simstudy.errors import InputError
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.resampling.bootstrap import bootstrap_sample
from simstudy.guard.sandbox import own_sandbox
from simstudy.one_dataset.fitter import coefficients_of, fit_safely
from simstudy.one_dataset.problems import FitProblem, counted, problems_of
from simstudy.plugins.procedure import Procedure
from simstudy.runner.backends import choose_pool
from simstudy.runner.capacity import expected_bytes
from simstudy.runner.pool import WorkerLost
from simstudy.runner.progress import Monitor
from simstudy.runner.worker import working
from simstudy.seeds import derive_rng

_TASKS = 100


class Refits(NamedTuple):
    estimates: dict[str, csr_array]  # by label, a row for each resample that had a fit
    selected: dict[str, csr_array]
    problems: list[FitProblem]
    drawn: int


class _TaskResult(NamedTuple):
    estimates: dict[str, csr_array]
    selected: dict[str, csr_array]
    problems: Counter[FitProblem]  # in how many resamples each arose


def refit_resamples(
    sample: Sample,
    procedures: Mapping[str, Procedure],
    count: int,
    seed: int,
    jobs: int | None,
    progress: bool,
) -> Refits:
    """The result does not depend on `jobs`: each resample has a seed of its own."""
    if not procedures:
        return Refits({}, {}, [], 0)
    step, fits = -(-count // _TASKS), count * len(procedures)
    tasks = [range(start, min(start + step, count)) for start in range(0, count, step)]
    results: dict[range, _TaskResult] = {}
    with choose_pool(jobs) as pool, Monitor(fits) if progress else nullcontext() as monitor:
        sandboxed = not all(procedure.builtin for procedure in procedures.values())
        pool.prepare(len(tasks), expected_bytes([sample], sandboxed))
        start, shared = stopwatch.now(), pool.share(sample)
        try:
            for task, result in pool.answers(
                delayed(_refit)(shared, procedures, task, seed) for task in tasks
            ):
                results[task] = result
                if monitor:
                    left = (stopwatch.now() - start) * (len(tasks) / len(results) - 1)
                    monitor.advance(len(task) * len(procedures), left)
        except WorkerLost:
            raise InputError(
                "A worker died during the resampling. If memory is short, lower --jobs."
            ) from None
    problems = sum((result.problems for result in results.values()), Counter())
    return Refits(
        {label: vstack([results[task].estimates[label] for task in tasks], "csr") for label in procedures},
        {label: vstack([results[task].selected[label] for task in tasks], "csr") for label in procedures},
        counted(problems, count, "resamples"),
        count,
    )


def _refit(
    sample: Sample, procedures: Mapping[str, Procedure], task: range, seed: int
) -> tuple[range, _TaskResult]:
    estimates: dict[str, list[np.ndarray]] = {label: [] for label in procedures}
    selected: dict[str, list[np.ndarray]] = {label: [] for label in procedures}
    problems: Counter[FitProblem] = Counter()
    for number in task:
        drawn = bootstrap_sample(sample, derive_rng(seed, "stability", number), in_units=True)
        with working():
            results = {label: fit_safely(each, drawn, own_sandbox()) for label, each in procedures.items()}
        for label, result in results.items():
            problems.update(set(problems_of(label, result)))
            if fit := result.fit:
                estimates[label].append(coefficients_of(fit) / drawn.scale * sample.scale)
                selected[label].append(fit.selected)

    def sparse(rows: dict[str, list[np.ndarray]]) -> dict[str, csr_array]:
        return {label: csr_array(np.reshape(own, (-1, sample.p))) for label, own in rows.items()}

    return task, _TaskResult(sparse(estimates), sparse(selected), problems)
