"""What a study consists of, as plain data that hold on any machine."""

import hashlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from simstudy import __version__
from simstudy.data.datasets import DataUnavailable
from simstudy.data.sources import Source, open_source

if TYPE_CHECKING:
    from simstudy.design.design import Design
    from simstudy.store.manifest import Manifest


class ScenarioOutline(BaseModel):
    factors: dict[str, Any]
    replications: int
    fingerprint: str | None  # None if its data could not be had


class ProcedureOutline(BaseModel):
    method: str
    spec: str
    options: dict[str, str]  # defaults included
    timeout: float | None


class Target(BaseModel):
    measure: str
    mcse: float
    maximum: int
    scenarios: list[str]


class Outline(BaseModel):
    """Scenarios and procedures are by label."""

    name: str
    aim: str
    seed: int
    scenarios: dict[str, ScenarioOutline]
    procedures: dict[str, ProcedureOutline]
    measures: dict[str, str]  # the titles of the user's own
    target: Target | None = None
    design_hash: str
    plugin_hashes: dict[str, str]
    data_hashes: dict[str, str]
    version: str


def outline_design(design: "Design") -> Outline:
    scenarios, data_hashes = {}, {}
    for scenario, source in zip(design.scenarios, available_sources(design, design.seed), strict=True):
        scenarios[scenario.label] = ScenarioOutline(
            factors=scenario.factors,
            replications=scenario.replications,
            fingerprint=source.fingerprint if source else None,
        )
        if source and source.data_hash:
            data_hashes[scenario.factors.get("dataset") or scenario.factors["correlation"]] = source.data_hash
    return Outline(
        name=design.name,
        aim=design.aim,
        seed=design.seed,
        scenarios=scenarios,
        procedures={
            each.label: ProcedureOutline(
                method=each.method.name, spec=each.spec, options=each.settings, timeout=each.timeout
            )
            for each in design.procedures
        },
        measures={each.name: each.title for each in design.measures},
        target=Target(**design.precision._asdict()) if design.precision else None,
        design_hash=_text_hash(design.text),
        plugin_hashes=design.plugin_hashes,
        data_hashes=data_hashes,
        version=__version__,
    )


def outline_run(manifest: "Manifest") -> Outline:
    """From a stored run alone, so that no plugin is loaded."""
    return Outline(
        name=manifest.name,
        aim=manifest.aim,
        seed=manifest.seed,
        scenarios={each.label: ScenarioOutline(**vars(each)) for each in manifest.scenarios},
        procedures={each.label: ProcedureOutline(**vars(each)) for each in manifest.procedures},
        measures={each.name: each.title for each in manifest.measures if each.kind == "user"},
        design_hash=_text_hash(manifest.design_text),
        plugin_hashes=manifest.provenance["plugins"],
        data_hashes=manifest.provenance["data"],
        version=manifest.provenance["versions"]["simstudy"],
    )


def available_sources(design: "Design", seed: int) -> Iterator[Source | None]:
    """Each scenario's source; None where its data set cannot be had."""
    for scenario in design.scenarios:
        try:
            yield open_source(scenario, seed)
        except DataUnavailable:
            yield None


def _text_hash(text: str) -> str:
    """The same whichever line endings a checkout has."""
    return hashlib.sha256(text.replace("\r\n", "\n").encode()).hexdigest()
