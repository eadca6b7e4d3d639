"""Running a study: from a design to its stored results."""

import time
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstudy.console import note, plural
from simstudy.datasets.gse2034 import DataUnavailable
from simstudy.design.adaptation import Additions, File
from simstudy.design.load import Design, load_design
from simstudy.protocol.as_run import with_design_as_run
from simstudy.protocol.outline import open_sources
from simstudy.protocol.records import make_manifest
from simstudy.protocol.registration import check_registration
from simstudy.runner.backends import choose_pool
from simstudy.runner.backlog import Backlog, Shard, find_backlog
from simstudy.runner.dispatch import Dispatcher
from simstudy.runner.progress import Monitor
from simstudy.startup import forgo_dask
from simstudy.store.block_store import BlockStore
from simstudy.store.folder import begin, claim, refuse_foreign
from simstudy.store.manifest import Manifest, read_manifest
from simstudy.study.engines import warn_before_reuse
from simstudy.study.narrowing import Conditions, narrowed
from simstudy.study.target import with_counts
from simstudy.summary.names import names_in_design

if TYPE_CHECKING:
    import xarray as xr

    from simstudy.store.run import Run

_LOAD_BYTES = 200e6


def run(
    design: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    replications: int | None = None,
    report: bool = True,
    scheduler: str | None = None,
    shard: str | None = None,
    retry_failed: bool = False,
    plugins: File | Iterable[File] = (),
    methods: str | Iterable[str] = (),
    where: Conditions = None,
) -> "xr.Dataset":
    """Run a study, or resume or extend it: only what `out` does not hold yet is computed.

    Args:
        design: A YAML file, the name of a bundled design, or a dictionary laid out like the file.
        out: The run's folder; `runs/NAME` by default.
        jobs: How many worker processes. As in joblib, -1 is one per core and -2 leaves a core free. The
            default is the `n_jobs` of `joblib.parallel_config`, whose backend is followed too, or else
            one per core, as far as memory allows.
        replications: Overrides the design's number, in every scenario.
        report: Whether to write `report.html`.
        scheduler: The address of a Dask scheduler whose workers are to do the fitting.
        shard: Such as "2/8", to compute only the second of eight shares.
        retry_failed: Whether to try again the fits that are stored as failures.
        plugins: Files to load besides the design's own. They are run.
        methods: Procedures to add to the design's, such as `nng:initial=ridge`.
        where: Such as `{"p": 100, "snr": [1, 4]}`, to run only those scenarios. Their draws stay the same.

    Returns:
        The contents of `results.nc`: in memory, or read as they are used if they exceed 200 MB.

    Raises:
        InputError: If the design or an argument is wrong, or the folder cannot be written. A fit that fails
            raises nothing: the results record it in `status`.

    Examples:
        >>> import simstudy
        >>> scenario = {"n": 30, "p": 5, "sparsity": 2, "snr": 2}
        >>> design = {"scenarios": [scenario], "methods": ["ols", "oracle"], "replications": 3}
        >>> results = simstudy.run(design, "my_run", jobs=1, report=False)  # doctest: +ELLIPSIS
        n=30 p=5 ...
        >>> results["n_selected"].mean("replication").values.tolist()  # scenarios by procedures
        [[5.0, 2.0]]
    """
    study = narrowed(load_design(design, Additions.of(plugins, methods)), where)
    results = run_study(study, out, jobs, replications, report, scheduler, shard, retry_failed).results
    if results.nbytes < _LOAD_BYTES:
        results.load().close()
    return results


def run_study(
    design: Design,
    out: str | PathLike[str] | None,
    jobs: int | None,
    replications: int | None,
    report: bool,
    scheduler: str | None,
    shard: str | None,
    retry_failed: bool,
) -> "Run":
    share = Shard() if shard is None else Shard.parse(shard)
    pool = choose_pool(jobs, scheduler)
    if replications is not None:
        design = design.with_replications(replications)
    for sentence in design.notes:
        note(sentence)
    folder = _default_folder(design.name, share) if out is None else Path(out).expanduser()
    refuse_foreign(folder)
    known = previous.provenance["data"].values() if (previous := read_manifest(folder)) else ()
    sources, unavailable = open_sources(design, design.seed, known)
    if not sources and not previous:
        raise DataUnavailable(unavailable[0])
    for reason in dict.fromkeys(unavailable.values()):
        note(f"{reason}\nThe other scenarios run without it.")
    with claim(folder):
        with pool:
            registration = check_registration(design)
            design = with_counts(design, sources, folder, jobs)
            manifest = make_manifest(design, sources, unavailable, folder, share.jobs, registration)
            manifest = with_design_as_run(manifest, folder)
            _tell_changes(read_manifest(folder), manifest)
            begin(folder, manifest)
            stores = {i: BlockStore(folder, source.fingerprint) for i, source in sources.items()}
            for i, source in sources.items():
                stores[i].write_source(source.names, source.truth)
            backlog = find_backlog(manifest, stores, share, retry_failed, design.asks_for_intervals)
            warn_before_reuse(backlog.engines, folder)
            dispatcher = Dispatcher(design, sources, stores, pool, judges_intervals=backlog.intervals)
            _work_off(backlog, dispatcher, folder)
            is_late = dispatcher.judges_intervals and not backlog.intervals  # a user's procedure gave some
            if is_late and (unjudged := find_backlog(manifest, stores, share, False).unmeasured):
                dispatcher.remeasure(unjudged)
        forgo_dask()
        from simstudy.study.closing import close_run  # imported late, so that bad input is refused quickly

        return close_run(folder, manifest, report)


def _default_folder(name: str, shard: Shard) -> Path:
    # Shards run side by side, so each needs a folder of its own.
    return Path("runs", name if shard.jobs == 1 else f"{name}-shard-{shard.number}-of-{shard.jobs}")


def _tell_changes(previous: Manifest | None, current: Manifest) -> None:
    """Explain why stored fits are not used, and that they are not lost."""
    if previous is None:
        return
    kept = "The earlier fits stay in the folder, apart from these results."
    if previous.seed != current.seed:
        note(f"The seed has changed from {previous.seed} to {current.seed}. {kept}")
        return
    before, now = previous.fingerprints, current.fingerprints
    gone = [label for label in before if label not in now]
    if gone and previous.design_text == current.design_text:
        more = f" and {len(gone) - 1:,} more" if len(gone) > 1 else ""
        note(f"Unlike the last run in this folder, this one leaves out {gone[0]}{more}. {kept}")
    if changed := [label for label in now if before.get(label) not in (None, now[label])]:
        more = f" and {len(changed) - 3} more" if len(changed) > 3 else ""
        note(f"The code, data or definition has changed for: {'; '.join(changed[:3])}{more}. {kept}")


def _work_off(backlog: Backlog, dispatcher: Dispatcher, folder: Path) -> None:
    if backlog.unmeasured:
        note("Taking the new or edited measures of the stored fits.")
        dispatcher.remeasure(backlog.unmeasured)
    if not backlog.tasks:
        note(f"Nothing to compute: {folder} already holds all {plural(backlog.stored, 'fit')}.")
        return
    reused = f"; {backlog.stored:,} more are already stored" if backlog.stored else ""
    note(f"Computing {plural(backlog.fits, 'fit')} into {folder}{reused}.")
    start = time.monotonic()
    names = names_in_design(dispatcher.design.procedures, dispatcher.design.scenarios)
    with Monitor(backlog.fits, folder, names) as monitor:
        dispatcher.fit(backlog.tasks, monitor)
    note(f"Done in {time.monotonic() - start:,.1f} s.")
