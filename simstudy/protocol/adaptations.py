"""What a run stores of the ways in which it adapted its design."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simstudy.design.adaptation import Additions, ChosenScenarios
from simstudy.store.manifest import relative_to_run


def record(additions: Additions, subset: ChosenScenarios | None, folder: Path) -> dict[str, Any]:
    """The entries for the provenance of the run in `folder`."""
    entries: dict[str, Any] = {"subset": subset._asdict()} if subset else {}
    if any(additions):
        plugins = [relative_to_run(file, folder) for file in additions.plugins]
        entries["additions"] = {"plugins": plugins, "methods": list(additions.methods)}
    return entries


def stored_additions(provenance: Mapping[str, Any], folder: Path) -> Additions:
    stored = provenance.get("additions", {})
    return Additions.of([folder / file for file in stored.get("plugins", ())], stored.get("methods"))


def stored_subset(provenance: Mapping[str, Any]) -> ChosenScenarios | None:
    return ChosenScenarios(**provenance["subset"]) if "subset" in provenance else None
