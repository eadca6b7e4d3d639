"""Running one fit of a stored run again, in the foreground."""

import csv
import faulthandler
import io
import math
import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from simstudy import solvers
from simstudy.console import note, output
from simstudy.design.adaptation import Additions
from simstudy.design.load import Design, parse_design
from simstudy.errors import InputError, NotApplicable, suggest
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.fit import FUNCTIONS, Fit
from simstudy.guard.attempt import call
from simstudy.guard.calling import warm_up
from simstudy.measures.compute import measure_block
from simstudy.plugins.procedure import Procedure
from simstudy.protocol.adaptations import stored_additions
from simstudy.protocol.as_run import design_folder_of
from simstudy.runner.measuring import live_fits
from simstudy.scenarios.replicate import Replicate
from simstudy.scenarios.scenario import term_definitions
from simstudy.scenarios.sources import open_source
from simstudy.status import Status
from simstudy.store.block_store import BlockStore
from simstudy.store.disk import write_file
from simstudy.store.folder import manifest_of
from simstudy.store.manifest import Manifest, ProcedureRecord, ScenarioRecord
from simstudy.store.problems import FAILURES
from simstudy.store.run import Run
from simstudy.study.engines import warn_before_replay
from simstudy.summary.escaping import spreadsheet
from simstudy.summary.names import key_to, names_in_design

T = TypeVar("T")

_MOST_SHOWN = 50
_STANDARD_ERROR = 2


def replay_fit(
    folder: Path,
    scenario: str | None,
    procedure: str | None,
    replication: int | None,
    save: Path | None,
    design_folder: Path | None,
) -> bool:
    """Rebuild one data set and fit one procedure to it. Returns whether that went without a failure."""
    manifest = manifest_of(folder)
    if scenario is procedure is replication is None:
        scenario, procedure, replication = _first_failure(Run(folder, manifest))
    where = _find("scenario", scenario, manifest.scenarios)
    design = _rebuild_design(folder, manifest, design_folder)
    names = names_in_design(design.procedures, design.scenarios)
    what = _find("procedure", key_to(names).get(procedure or "", procedure), manifest.procedures)
    replication = 1 if replication is None else replication
    if not 1 <= replication <= where.replications:
        raise InputError(f"--replication is {replication}, but this scenario has 1 to {where.replications}.")

    method = _find("procedure", what.label, design.procedures)
    data_hashes = manifest.provenance["data"].values()
    cell = _find("scenario", where.label, design.scenarios)
    source = open_source(cell, manifest.seed, data_hashes)
    if where.fingerprint not in (None, source.fingerprint):
        raise InputError(
            f"The data of {where.label} cannot be rebuilt: a data file or mechanism has changed. "
            "Put the earlier one back, or run the study again."
        )
    note(f"Replication {replication} of {where.label}, fitted by {names[what.label]}.")
    for text in term_definitions([cell]).values():
        note(f"The true predictor has the terms {text}.")
    _tell_stored(folder, where, what, replication)
    if method.fingerprint != what.fingerprint:
        note("The method's code has changed since the run; this is the code as it is now.")
    try:
        with threadpool_limits(1):
            replicate = source.draw(replication)
            sample = replicate.sample()
            if save:
                _save(replicate, sample, save)
            fit = _fit(method, sample)
            noted: list[str] = []
            fits = live_fits(method, replicate, sample, fit, noted)
            if fit.predict or fit.fill:  # in the run, these may have failed only on the test rows
                measure_block(source, fits)
            _show(fit, sample)
            for warning in noted:
                note(f"Warning: {warning}")
            for measure in design.measures:
                value = measure.function(fits.fit(0, 0), replicate.truth, replicate.test)
                output.print(f"measure: {measure.name} = {value}", soft_wrap=True)
    except NotApplicable as reason:
        note(f"Not applicable: {reason}")
    except Exception as error:
        if isinstance(error, InputError) and not _raised_by_method(error):
            raise
        traceback.print_exception(error)
        return False
    return True


def _raised_by_method(error: Exception) -> bool:
    in_fit = any(frame.f_code is call.__code__ for frame, _ in traceback.walk_tb(error.__traceback__))
    return in_fit and not isinstance(error, solvers.Unavailable)


def _first_failure(run: Run) -> tuple[str, str, int]:
    problems = run.problems()
    for failure in problems[problems["kind"].isin(FAILURES)].itertuples():
        return failure.scenario, failure.procedure, failure.replication
    raise InputError(
        f"No fit failed in {run.path}. Choose one with --scenario, --procedure and --replication."
    )


def _find(kind: str, given: str | None, choices: Sequence[Any]) -> Any:
    """The choice that is given by its label, by its number from 1 or, if it is the only one, not at all."""
    labels = {each.label: each for each in choices}
    if given is None and len(labels) > 1:
        raise InputError(f"Give --{kind}: a label, or 1 to {len(labels)}. {suggest('', labels)}")
    named = {None: choices[0]} | {str(number): each for number, each in enumerate(choices, 1)} | labels
    if given not in named:
        raise InputError(f"The run has no {kind} '{given}'. {suggest(str(given), labels)}")
    return named[given]


def _rebuild_design(folder: Path, manifest: Manifest, design_folder: Path | None) -> Design:
    additions = stored_additions(manifest.provenance, folder)
    if design_folder is not None:
        found = [file if file.is_file() else design_folder / file.name for file in additions.plugins]
        additions = Additions.of(found, additions.methods)
    else:
        design_folder = design_folder_of(manifest, folder)
    places = dict.fromkeys([design_folder, *(file.parent for file in additions.plugins)])
    try:
        return parse_design(manifest.design_text, design_folder, manifest.name, additions)
    except InputError as error:
        raise InputError(
            f"{error}\nA replay needs the plugins and data files of the design, which a run does not hold. "
            f"They were looked for in {' and '.join(map(str, places))}; "
            "if they are elsewhere, give --design-folder. "
            "A method defined in a notebook must first be saved in methods/ there."
        ) from error


def _tell_stored(folder: Path, where: ScenarioRecord, what: ProcedureRecord, replication: int) -> None:
    store = BlockStore(folder, where.fingerprint or "")
    for cells in store.cells([what], range(replication, replication + 1)):
        cell = divmod(int(cells.position[0]), cells.block.status.shape[1])
        reasons = [text for row, column, text in cells.block.remarks("reasons") if (row, column) == cell]
        status = Status(cells.block.status[cell]).name.lower().replace("_", " ")
        note(f"In the run: {'. '.join([status, *reasons])}")
        warn_before_replay(cells.block.engine)
        return
    note("In the run: not run")


def _save(replicate: Replicate, sample: Sample, path: Path) -> None:
    names = list(sample.names)
    columns = [
        ["NA" if math.isnan(value) else value for value in column] for column in replicate.X.T.tolist()
    ]
    extra = {"y": replicate.y} if sample.time is None else {"y": sample.y, "time": sample.time}
    try:
        extra["fold"] = sample.folds + 1
    except NotApplicable as reason:
        note(f"There are no folds to save: {reason}")
    for name, values in extra.items():
        while name in names:
            name += "_"
        names.append(name)
        columns.append(values.tolist())
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(spreadsheet, names), *zip(*columns, strict=True)])
    content = text.getvalue().encode()
    if path.exists() and not (path.is_file() and path.read_bytes() == content):
        raise InputError(f"{path} already exists. Give --save another name, or remove that file.")
    write_file(path, content)
    note(f"Saved the training data to {path}.")


def _fit(procedure: Procedure, sample: Sample) -> Fit:
    warm_up(procedure)
    fit = _watched(procedure.timeout, call, procedure, sample)
    given = {name: getattr(fit, name) for name in FUNCTIONS}
    functions: dict = {name: partial(_watched, procedure.timeout, it) for name, it in given.items() if it}
    return replace(fit, **functions)


def _watched(timeout: float | None, function: Callable[..., T], *arguments: Any) -> T:
    """Call the function, and print where it stands if it crashes or overruns, even inside native code."""
    faulthandler.enable(_STANDARD_ERROR)
    if timeout:
        faulthandler.dump_traceback_later(timeout, file=_STANDARD_ERROR, exit=True)
    try:
        return function(*arguments)
    finally:
        faulthandler.cancel_dump_traceback_later()


def _show(fit: Fit, sample: Sample) -> None:
    selected, names = np.flatnonzero(fit.selected), sample.names
    lines = [f"The fit succeeded and selected {len(selected)} of {sample.p} variables."]
    if fit.coef is None:
        lines += [names[j] for j in selected[:_MOST_SHOWN]]
    else:
        coef, intercept = sample.original_scale(fit)
        lines += [
            f"intercept  {intercept:.6g}",
            *(f"{names[j]}  {coef[j]:.6g}" for j in selected[:_MOST_SHOWN]),
        ]
    lines += ["..."] * (len(selected) > _MOST_SHOWN)
    lines += [f"tuning: {name} = {value:.6g}" for name, value in fit.tuning.items()]
    output.print("\n".join(lines), soft_wrap=True)
