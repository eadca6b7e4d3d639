"""Joining the shards of one study, or the parts that `--where` chose, into one run."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from simstudy.console import note
from simstudy.design.adaptation import ChosenScenarios
from simstudy.errors import InputError
from simstudy.protocol.adaptations import record, stored_additions, stored_subset
from simstudy.protocol.as_run import with_design_as_run
from simstudy.status import Status
from simstudy.store.block_store import BlockStore
from simstudy.store.disk import write_file
from simstudy.store.folder import begin, claim, manifest_of, refuse_foreign
from simstudy.store.manifest import (
    Manifest,
    ScenarioRecord,
    combine_provenance,
    read_manifest,
    relative_to_run,
)
from simstudy.store.run import Run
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
    additions = record(stored_additions(merged.provenance, first), None, out)
    merged = replace(merged, provenance=merged.provenance | additions)
    with claim(out):
        for pilot in (file for folder in folders for file in folder.glob("pilots/*.json")):
            write_file(out / "pilots" / pilot.name, pilot.read_bytes())
        merged = with_design_as_run(merged, out)
        begin(out, merged)
        for fingerprint in filter(None, (scenario.fingerprint for scenario in merged.scenarios)):
            store = BlockStore(out, fingerprint)
            for folder in folders:
                store.copy_from(BlockStore(folder, fingerprint))
        run = close_run(out, merged, report)
    if run.is_partial:
        note(f"The merged run is partial. {_what_is_missing(run, merged.shards)}")
    return run


def _difference(one: Manifest, other: Manifest) -> str | None:
    if one.seed != other.seed:
        return f"the seeds are {other.seed} and {one.seed}"
    ours, theirs = ({each.label: each.fingerprint for each in part.scenarios} for part in (one, other))
    if (unshared := ours.keys() ^ theirs.keys()) and not _are_parts(one, other):
        return f"only one has the scenario {min(unshared)}"
    for label, fingerprint in ours.items():
        if fingerprint and theirs.get(label) and fingerprint != theirs[label]:
            return f"the data of {label} differ"
    here, there = ({each.fingerprint: each.label for each in part.procedures} for part in (one, other))
    if unshared := here.keys() ^ there.keys():
        return f"the procedure {(here | there)[min(unshared)]} is in only one, or its code differs"
    return "their own measures differ" if one.user_columns != other.user_columns else None


def _are_parts(one: Manifest, other: Manifest) -> bool:
    """Whether they may differ in their scenarios because `--where` chose among those of one design."""
    is_narrowed = any(stored_subset(each.provenance) for each in (one, other))
    return is_narrowed and one.design_text == other.design_text and _subset(one).total == _subset(other).total


def _subset(part: Manifest) -> ChosenScenarios:
    return stored_subset(part.provenance) or ChosenScenarios(
        [], range(len(part.scenarios)), len(part.scenarios)
    )


def _joined(one: ScenarioRecord, other: ScenarioRecord) -> ScenarioRecord:
    return replace(
        one,
        replications=max(one.replications, other.replications),
        fingerprint=one.fingerprint or other.fingerprint,
        unavailable=one.unavailable and other.unavailable,
    )


def _union(one: Manifest, other: Manifest) -> tuple[list[ScenarioRecord], ChosenScenarios | None]:
    """The scenarios of both in the design's order, and which of the design's these are."""
    ours, theirs = _subset(one), _subset(other)
    placed = dict(zip(ours.positions, one.scenarios, strict=True))
    if _are_parts(one, other):
        placed |= dict(zip(theirs.positions, other.scenarios, strict=True)) | placed
    conditions, positions = list(dict.fromkeys([*ours.conditions, *theirs.conditions])), sorted(placed)
    subset = ChosenScenarios(conditions, positions, ours.total) if len(positions) < ours.total else None
    return [placed[position] for position in positions], subset


def _combine(one: Manifest, other: Manifest) -> Manifest:
    theirs = {scenario.label: scenario for scenario in other.scenarios}
    scenarios, subset = _union(one, other)
    scenarios = [_joined(each, theirs.get(each.label, each)) for each in scenarios]
    provenance = combine_provenance(one.provenance, other.provenance)
    provenance.pop("subset", None)
    provenance |= {"subset": subset._asdict()} if subset else {}
    for key in ("plugins", "plasmode_rows", "declared_truths", "terms"):
        provenance[key] = other.provenance.get(key, {}) | one.provenance.get(key, {})
    if one.registration and other.registration:
        known = one.registration["deviations"]
        further = [each for each in other.registration["deviations"] if each not in known]
        one = replace(one, registration=one.registration | {"deviations": known + further})
    provenance["data"] = other.provenance["data"] | one.provenance["data"]
    provenance["true_model_loss"] = other.true_model_losses | one.true_model_losses
    provenance["hidden_errors"] = other.hidden_errors | one.hidden_errors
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
