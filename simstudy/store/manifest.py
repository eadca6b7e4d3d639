"""run.json: which stored fits make up the study at present, and what they are called."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from simstudy import __version__
from simstudy.errors import InputError
from simstudy.store.disk import write_file

FORMAT_VERSION = 1
MANIFEST = "run.json"
AS_RUN = "design_as_run"  # in the provenance, if the written design is not the one that ran
AS_WRITTEN = "design_as_written.yaml"
_MARK = "simstudy run"


@dataclass(frozen=True)
class ScenarioRecord:
    label: str
    factors: dict[str, Any]
    replications: int
    folds_per_repeat: int
    fingerprint: str | None  # None if its data have never been available
    unavailable: str | None  # why its data could not be had


@dataclass(frozen=True)
class ProcedureRecord:
    label: str
    spec: str
    method: str
    options: dict[str, str]
    timeout: float | None
    fingerprint: str


@dataclass(frozen=True)
class MeasureRecord:
    name: str
    column: str
    title: str
    better: str | None
    kind: str


@dataclass(frozen=True)
class Manifest:
    name: str
    aim: str
    seed: int
    design_text: str  # as written
    design_folder: str | None  # relative to the run; None for a bundled design
    scenarios: list[ScenarioRecord]
    procedures: list[ProcedureRecord]
    measures: list[MeasureRecord]
    shards: int  # how many jobs the replications were divided among
    provenance: dict[str, Any]
    registration: dict[str, Any] | None

    @property
    def design_as_run(self) -> str:
        return self.provenance.get(AS_RUN, self.design_text)

    @property
    def fingerprints(self) -> dict[str, str | None]:
        """The fingerprint of every scenario and procedure, by its label."""
        scenarios = {each.label: each.fingerprint for each in self.scenarios}
        return scenarios | {each.label: each.fingerprint for each in self.procedures}

    @property
    def true_model_losses(self) -> dict[str, float]:
        """By label, the true model's error under the standard mechanism, where it is known."""
        return self.provenance.get("true_model_loss", {})

    @property
    def hidden_errors(self) -> dict[str, dict[str, float]]:
        """By label and measure, the relative sampling error that the splits of real data do not show."""
        return self.provenance.get("hidden_errors", {})

    @property
    def user_columns(self) -> set[str]:
        return {measure.column for measure in self.measures if measure.column != measure.name}


def write_manifest(folder: Path, manifest: Manifest) -> None:
    content = {"format": _MARK, "format_version": FORMAT_VERSION, **asdict(manifest)}
    write_file(folder / MANIFEST, json.dumps(content, indent=1).encode() + b"\n")
    if AS_RUN in manifest.provenance:
        write_file(folder / AS_WRITTEN, manifest.design_text.encode())
    write_file(folder / "design.yaml", manifest.design_as_run.encode())


def read_manifest(folder: Path) -> Manifest | None:
    """The folder's manifest; None if it has none, or a damaged one."""
    try:
        content = json.loads((folder / MANIFEST).read_bytes())
        if content.pop("format") != _MARK:
            return None
        refuse_newer_format(folder, content.pop("format_version"))
        kinds = {"scenarios": ScenarioRecord, "procedures": ProcedureRecord, "measures": MeasureRecord}
        records = {key: [kind(**fields) for fields in content[key]] for key, kind in kinds.items()}
        return Manifest(**content | records)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None


def refuse_newer_format(folder: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} was written by a newer simstudy, in format version {version}; simstudy {__version__} "
            f"reads up to format version {FORMAT_VERSION}. Upgrade simstudy to use this run."
        )


def relative_to_run(path: Path, run_folder: Path) -> str:
    """A path that still holds when the study's folder is moved as a whole."""
    try:
        return Path(os.path.relpath(path.resolve(), run_folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path.resolve().as_posix()


def combine_provenance(current: dict[str, Any], other: dict[str, Any]) -> dict[str, Any]:
    """The provenance of a run that also holds fits from an earlier command or another shard."""
    software = [{key: each[key] for key in ("versions", "platform")} for each in (current, other)]
    software += current["other_software"] + other["other_software"]
    return current | {
        "started": min(current["started"], other["started"]),
        "other_software": [each for i, each in enumerate(software) if each not in software[:i]][1:],
    }
