"""Joining the shards of one study into one run."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from simstudy.console import note
from simstudy.errors import InputError
from simstudy.status import Status
from simstudy.store.disk import write_file
from simstudy.store.folder import begin, claim, refuse_foreign
from simstudy.store.manifest import Manifest, combine_provenance, read_manifest, relative_to_run
from simstudy.store.run import Run, manifest_of
from simstudy.store.shelf import Shelf
from simstudy.study.closing import close_run


def merge_runs(folders: Sequence[Path], out: Path, report: bool = True) -> Run:
    """Copy the shards' blocks into `out`, which may be new, one of them, or an earlier merge."""
    parts = {folder: manifest_of(folder) for folder in folders}
    refuse_foreign(out)
    if earlier := read_manifest(out):
        parts[out] = earlier
    first = folders[0]
    merged = parts[first]
    for folder, part in parts.items():
        if difference := _difference(merged, part):
            raise InputError(
                f"Cannot merge {folder} with {first}: they are runs of different designs ({difference}). "
                "Merge only shards of one design, into a new folder."
            )
        merged = _combine(merged, part)
    if merged.design_folder is not None:
        merged = replace(merged, design_folder=relative_to_run(first / merged.design_folder, out))
    with claim(out):
        begin(out, merged)
        for fingerprint in filter(None, (scenario.fingerprint for scenario in merged.scenarios)):
            shelf = Shelf(out, fingerprint)
            for folder in folders:
                shelf.copy_from(Shelf(folder, fingerprint))
        for pilot in (file for folder in folders for file in folder.glob("pilots/*.json")):
            write_file(out / "pilots" / pilot.name, pilot.read_bytes())
        run = close_run(out, merged, report)
    if run.is_partial:
        note(f"The merged run is partial. {_what_is_missing(run, merged.shards)}")
    return run


def _difference(one: Manifest, other: Manifest) -> str | None:
    if one.seed != other.seed:
        return f"the seeds are {other.seed} and {one.seed}"
    ours, theirs = ({each.label: each.fingerprint for each in part.scenarios} for part in (one, other))
    if unshared := ours.keys() ^ theirs.keys():
        return f"only one has the scenario {min(unshared)}"
    for label, fingerprint in ours.items():
        if fingerprint and theirs[label] and fingerprint != theirs[label]:
            return f"the data of {label} differ"
    here, there = ({each.fingerprint: each.label for each in part.procedures} for part in (one, other))
    if unshared := here.keys() ^ there.keys():
        return f"the procedure {(here | there)[min(unshared)]} is in only one, or its code differs"
    return "their own measures differ" if one.user_columns != other.user_columns else None


def _combine(one: Manifest, other: Manifest) -> Manifest:
    theirs = {scenario.label: scenario for scenario in other.scenarios}
    scenarios = [
        replace(
            each,
            replications=max(each.replications, theirs[each.label].replications),
            fingerprint=each.fingerprint or theirs[each.label].fingerprint,
            unavailable=each.unavailable and theirs[each.label].unavailable,
        )
        for each in one.scenarios
    ]
    provenance = combine_provenance(one.provenance, other.provenance)
    provenance["data"] = other.provenance["data"] | one.provenance["data"]
    provenance["true_model_loss"] = other.true_model_losses | one.true_model_losses
    readings = [*other.provenance.get("reading", []), *one.provenance.get("reading", [])]
    provenance["reading"] = list({(each["dataset"], each["hash"]): each for each in readings}.values())
    return replace(one, scenarios=scenarios, shards=max(one.shards, other.shards), provenance=provenance)


def _what_is_missing(run: Run, shards: int) -> str:
    if shards == 1:
        return "Run the design with this folder as --out to finish it."
    gaps = np.logical_or.reduce(
        [(each.to_numpy() == Status.NOT_RUN).any(axis=0) for each in run.results["status"]]
    )
    names = ", ".join(f"{number + 1}/{shards}" for number in np.unique(np.flatnonzero(gaps) % shards))
    return f"Missing or unfinished shards: {names}. Run them and merge again."
