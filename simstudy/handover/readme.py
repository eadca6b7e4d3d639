"""What an archive says of itself: its README, and the same facts for programs."""

import hashlib
import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from simstudy import __version__
from simstudy.console import plural
from simstudy.handover.outputs import ARCHIVED_RESULTS, RERUN
from simstudy.handover.software import PluginSoftware
from simstudy.protocol.deviations import adherence
from simstudy.store.manifest import Manifest
from simstudy.store.run import Run
from simstudy.summary.escaping import markdown, markdown_block

_PROVENANCE = ("started", "updated", "versions", "platform", "other_software", "plugins", "data")


@dataclass
class Description:
    run: Run
    manifest: Manifest
    software: PluginSoftware
    withheld: dict[str, str]  # the SHA-256 of each file that is left out, by its name in the archive
    caveats: list[str]

    def readme(self, names: Collection[str]) -> str:
        return "\n\n".join(filter(None, self._blocks(names))) + "\n"

    def provenance(self) -> str:
        stored = self.manifest.provenance
        content = {key: stored[key] for key in _PROVENANCE} | {
            "archived_by": __version__,
            "plugin_packages": {"python": self.software.python, "r": self.software.r},
            "withheld": self.withheld,
            "fingerprints": self.manifest.fingerprints,
            "registration": self.manifest.registration,
        }
        return json.dumps(content, indent=1) + "\n"

    def _blocks(self, names: Collection[str]) -> Iterator[str]:
        manifest, stored = self.manifest, self.manifest.provenance
        versions = stored["versions"]
        yield f"# {markdown(manifest.name)}"
        yield markdown_block(manifest.aim)
        yield (
            f"This study has {plural(len(manifest.scenarios), 'scenario')} and "
            f"{plural(len(manifest.procedures), 'procedure')}. It was last run on "
            f"{stored['updated'][:10]} with simstudy {versions['simstudy']} and Python {versions['python']}, "
            f"on {stored['platform']}.\n\n"
            "`design.yaml` describes what ran, `results/` holds what came of it, and `provenance.json` has "
            "the versions and hashes."
        )
        if self.withheld:
            yield "## Data to supply"
            yield "These files are not included. Put each at its place in this folder before the run."
            rows = (f"| {markdown(name)} | {digest} |" for name, digest in self.withheld.items())
            yield "\n".join(["| File | SHA-256 |", "| :-- | :-- |", *rows])
        yield "## Running it again"
        if r := ", ".join(f"{name} {number}" for name, number in self.software.r.items()):
            yield f"Some methods are written in R. When the archive was made, they had {markdown(r)}."
        yield f"Install simstudy {versions['simstudy']}. Then, in this folder:"
        yield (
            f"```sh\npip install -r requirements.txt\nsimstudy run design.yaml --out {RERUN}\n"
            f"simstudy verify {RERUN} {ARCHIVED_RESULTS}\n```"
        )
        yield (
            "The last command compares every fit with the archived one, and needs simstudy 0.3.0 or later. "
            "On another processor the last digits can differ."
        )
        yield "## Registration"
        followed = adherence(self.run)
        yield markdown_block(followed.sentence)
        yield _list(followed.deviations)
        yield "The protocol is `design.protocol.md`." * ("design.protocol.md" in names)
        if self.caveats:
            yield "## Limits"
            yield _list(self.caveats)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _list(sentences: list[str]) -> str:
    return "\n".join(f"- {markdown_block(each)}" for each in sentences)
