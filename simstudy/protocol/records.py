"""Describing a design, and the software that runs it, for the run's manifest."""

import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from simstudy import bundled, engine
from simstudy.datasets.reference import DataReference
from simstudy.design.design import Design
from simstudy.measures.catalogue import MEASURES
from simstudy.measures.compute import true_model_loss
from simstudy.measures.event_share import hidden_by_splits
from simstudy.protocol import adaptations
from simstudy.scenarios.replicate import Source
from simstudy.scenarios.resampling import Resampling
from simstudy.scenarios.scenario import term_definitions
from simstudy.store.block import column_of
from simstudy.store.manifest import (
    Manifest,
    MeasureRecord,
    ProcedureRecord,
    ScenarioRecord,
    combine_provenance,
    read_manifest,
    relative_to_run,
)

_LIBRARIES = ("numpy", "scipy", "numba", "scikit-learn", "pandas", "xarray", "joblib")


def make_manifest(
    design: Design,
    sources: Mapping[int, Source],
    unavailable: Mapping[int, str],
    folder: Path,
    shards: int = 1,
    registration: dict[str, Any] | None = None,
) -> Manifest:
    previous = read_manifest(folder)
    fingerprints: dict[str, str | None] = {}
    losses: dict[str, float] = {}
    hidden: dict[str, dict[str, float]] = {}
    data_hashes = {}
    # Results stay in view when their data go missing, as long as nothing else can have changed.
    if previous and previous.design_text == design.text:
        fingerprints = {scenario.label: scenario.fingerprint for scenario in previous.scenarios}
        losses, hidden = dict(previous.true_model_losses), dict(previous.hidden_errors)
        data_hashes = dict(previous.provenance["data"])
    for i, source in sources.items():
        scenario = design.scenarios[i]
        fingerprints[scenario.label] = source.fingerprint
        if loss := true_model_loss(source):
            losses[scenario.label] = loss
        if isinstance(source, Resampling):
            hidden[scenario.label] = hidden_by_splits(source)
            for measure in design.measures:  # a user's own may take a standard measure's name
                hidden[scenario.label].pop(measure.name, None)
        if source.data_hash:
            data_hashes[scenario.factors.get("dataset") or scenario.factors["correlation"]] = source.data_hash
    scenarios = [
        ScenarioRecord(
            each.label,
            dict(each.factors),
            each.replications,
            each.folds_per_repeat,
            fingerprints.get(each.label),
            unavailable.get(i),
        )
        for i, each in enumerate(design.scenarios)
    ]
    procedures = [
        ProcedureRecord(
            each.label, each.spec, each.method.name, each.settings, each.timeout, each.fingerprint
        )
        for each in design.procedures
    ]
    taken = {each.name for each in design.measures}.union(
        *(each.factors.keys() - each.keys.keys() for each in design.scenarios)
    )
    measures = [
        MeasureRecord(name, name, info.title, info.better, info.kind)
        for name, info in MEASURES.items()
        if name not in taken
    ]
    measures += [
        MeasureRecord(each.name, column_of(each.name, each.fingerprint), each.title, each.better, "user")
        for each in design.measures
    ]
    return Manifest(
        name=design.name,
        aim=design.aim,
        seed=design.seed,
        design_text=design.text,
        design_folder=_design_folder(design, folder),
        scenarios=scenarios,
        procedures=procedures,
        measures=measures,
        shards=shards,
        provenance=_provenance(design, data_hashes, previous)
        | {"reading": _readings(design, sources), "true_model_loss": losses, "hidden_errors": hidden}
        | adaptations.record(design.additions, design.subset, folder),
        registration=registration,
    )


def _readings(design: Design, sources: Mapping[int, Source]) -> list[dict[str, Any]]:
    """How each data set was read. One file may be read in several ways."""
    scenarios = (design.scenarios[i] for i in sources)
    mentions = (mention for each in scenarios for mention in (each.data, each.correlation, *each.margins))
    return [
        {"dataset": data.name, "hash": data.covariates.hash, **data.covariates.reading}
        for data in dict.fromkeys(each for each in mentions if isinstance(each, DataReference))
    ]


def _design_folder(design: Design, run_folder: Path) -> str | None:
    folder = design.folder.resolve()
    return None if folder == bundled.DESIGNS else relative_to_run(folder, run_folder)


def _provenance(design: Design, data_hashes: dict[str, str], previous: Manifest | None) -> dict[str, Any]:
    release, digest = engine.installed()
    versions = {"simstudy": release, "engine": digest, "python": platform.python_version()}
    software = {
        "versions": versions | {name: version(name) for name in _LIBRARIES},
        "platform": f"{platform.system()} {platform.machine()}",
    }
    now = datetime.now(UTC).isoformat(timespec="seconds")
    provenance = {"started": now, "updated": now, **software, "plugins": dict(design.plugin_hashes)}
    provenance |= {"data": data_hashes, "plasmode_rows": design.plasmode_rows, "other_software": []}
    provenance |= {"displaced": design.displacements, "replacements": design.replacements}
    provenance["built_in"] = sorted({each.method.name for each in design.procedures if each.method.ours})
    provenance["derivation"] = design.derivation._asdict()
    provenance["terms"] = term_definitions(design.scenarios)
    provenance["given_labels"] = [each.label for each in design.procedures if each.labelled]
    provenance["needs_truth"] = sorted(
        {each.method.name for each in design.procedures if each.method.needs_truth}
    )
    mechanisms = {each.mechanism.plugin for each in design.scenarios if each.mechanism}
    provenance["declared_truths"] = dict(
        sorted(
            (each.name, "own" if each.has_truth else "kept")
            for each in mechanisms
            if each.keeps_truth or each.has_truth
        )
    )
    return combine_provenance(provenance, previous.provenance) if previous else provenance
