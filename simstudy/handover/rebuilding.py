"""Loading a stored run's design again, and telling whether it still makes that run."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from simstudy import bundled
from simstudy.design.adaptation import NO_ADDITIONS, Additions
from simstudy.design.design import Design
from simstudy.design.document import as_node, write_as_typed
from simstudy.design.load import parse_design, sections
from simstudy.design.mentions import Mention, with_paths
from simstudy.design.node import Node
from simstudy.errors import InputError
from simstudy.handover.plugin_files import own_code
from simstudy.loaders.script import Script
from simstudy.plugins.procedure import Procedure
from simstudy.protocol.adaptations import stored_additions
from simstudy.protocol.as_run import (
    design_as_run,
    design_folder_of,
    follows_target,
    has_derivation,
    text_within_limits,
)
from simstudy.protocol.outline import open_sources
from simstudy.store.manifest import Manifest

_MOST_NAMED = 3


class Original:
    """The design that ran, with the paths that its files have now."""

    def __init__(self, folder: Path, manifest: Manifest, home: Path | None, moved: Sequence[Path]) -> None:
        self._manifest, self._moved = manifest, moved
        self._additions = stored_additions(manifest.provenance, folder)
        self.home = home or design_folder_of(manifest, folder)
        # A bundled design has no files of its own, so the first added plugin's folder stands for the study's.
        is_borrowed = self.home == bundled.DESIGNS and self._additions.plugins
        self.root = (
            self._find(Mention("plugin", str(self._additions.plugins[0]))).parent
            if is_borrowed
            else self.home
        )
        if not has_derivation(manifest):
            manifest = self._with_derivation()
        self.node = self._located(design_as_run(manifest, folder, keeps_target=False))
        self.keeps_target = not text_within_limits(self.node) and follows_target(manifest, folder)
        if self.keeps_target:
            self.node = self._located(design_as_run(manifest, folder, keeps_target=True))
        if not text_within_limits(self.node):
            raise InputError(
                "Written out, the scenarios that ran would pass the limits for a design. "
                "Run the whole design into this folder, without --where, and archive that."
            )
        self.design = self._load(self.node)

    def _with_derivation(self) -> Manifest:
        """The manifest with what releases before 0.3.0 did not record. The written design tells it."""
        manifest, fields = self._manifest, sections(self._manifest.design_text)
        listed = fields["plugins"].items() if "plugins" in fields else []
        fields["plugins"] = as_node([*listed, *map(str, self._additions.plugins)])
        design = self._load(self._located(as_node(fields)), Additions.of((), self._additions.methods))
        entries = dict(
            zip((each.label for each in design.procedures), design.derivation.procedures, strict=True)
        )
        if gone := manifest.fingerprints.keys() - entries.keys() - design.derivation.scenarios.keys():
            raise changed([f"the design no longer makes {label}" for label in sorted(gone)])
        derivation = design.derivation._replace(procedures=[entries[it.label] for it in manifest.procedures])
        return replace(manifest, provenance=manifest.provenance | {"derivation": derivation._asdict()})

    def _located(self, root: Node) -> Node:
        return with_paths(root, lambda mention: str(self._find(mention)))

    def _find(self, mention: Mention) -> Path:
        name = mention.file_name
        if mention.is_frame:
            for file in self._moved:
                if file.stem == Path(name).stem:
                    return file
            raise InputError(
                "The run's data were passed from Python as a data frame, which a run does not hold. "
                f'Save the frame, as with frame.to_csv("{name}", index=False), and add --file {name}. '
                "The file is checked against the run, and goes into the archive only with --with-data."
            )
        path = mention.path(self.home)
        for file in (path, *(each for each in self._moved if each.name == name), self.home / name):
            if file.is_file():
                # A data set is named after its file, so a link to it keeps its own name.
                return file.resolve() if mention.kind == "plugin" else file.parent.resolve() / file.name
        raise InputError(
            f"There is no file {path}. An archive needs the plugins and data, which a run does not hold. "
            f"If the study has moved, give --design-folder; if only this file has, give --file PATH/{name}."
        )

    def _load(self, root: Node, additions: Additions = NO_ADDITIONS) -> Design:
        try:
            with working_in(self.root):
                return parse_design(write_as_typed(root), self.home, self._manifest.name, additions)
        except InputError as error:
            raise InputError(
                f"The run's design cannot be loaded any more. {error}\n"
                f"Its files were looked for in {self.home}; if they are elsewhere, give --design-folder. "
                "Plugins are loaded from there, and a package of them must be installed. "
                "A plugin that a notebook or script defined cannot be archived: "
                "save it in a file, list that under `plugins`, and run the study again."
            ) from error


@contextmanager
def working_in(folder: Path) -> Iterator[None]:
    """Plugins that load inside this see `folder` as the current one, and leave sys.path as it was."""
    usual = list(sys.path)
    try:
        with chdir(folder if folder.is_dir() else Path.cwd()):
            yield
    finally:
        sys.path[:] = usual


@dataclass
class Comparison:
    faults: list[str] = field(default_factory=list)  # by these, the design makes another study
    caveats: list[str] = field(default_factory=list)  # sentences on what cannot be known or held


def compare(design: Design, manifest: Manifest) -> Comparison:
    """Expand the design, and set its labels, counts and fingerprints against the run's."""
    found = Comparison()
    for kind, now, then in (
        ("scenarios", design.scenarios, manifest.scenarios),
        ("procedures", design.procedures, manifest.procedures),
    ):
        if [each.label for each in now] != [each.label for each in then]:
            return Comparison([f"the design makes other {kind}"])
    _compare_scenarios(design, manifest, found)
    _compare_procedures(design, manifest, found)
    stored = {each.name for each in manifest.measures if each.kind == "user"}
    for name in sorted(stored | {each.name for each in design.measures}):
        code = f"measure {name}"
        if design.plugin_hashes.get(code) != manifest.provenance["plugins"].get(code):
            found.faults.append(f"the measure {name} {'has changed' if name in stored else 'is new'}")
    return found


def changed(faults: Sequence[str]) -> InputError:
    more = f"; and {len(faults) - _MOST_NAMED:,} more" if len(faults) > _MOST_NAMED else ""
    return InputError(
        f"The study's files are no longer those that ran: {'; '.join(faults[:_MOST_NAMED])}{more}. Nothing "
        "was written. Put the earlier files back, or run the study again with the present ones."
    )


def _compare_scenarios(design: Design, manifest: Manifest, found: Comparison) -> None:
    sources, _ = open_sources(design, design.seed, manifest.provenance["data"].values())
    unchecked = set()
    for i, (scenario, stored) in enumerate(zip(design.scenarios, manifest.scenarios, strict=True)):
        if i not in sources or not stored.fingerprint:
            unchecked.add(str(scenario.factors.get("dataset") or scenario.label))
        elif sources[i].fingerprint != stored.fingerprint:
            found.faults.append(f"a data file or mechanism of {stored.label} has changed")
        if not design.precision and scenario.replications != stored.replications:
            found.faults.append(f"the design gives {stored.label} another number of replications")
    if unchecked:
        found.caveats.append(
            f"The data of {', '.join(sorted(unchecked))} could not be had, for the run or for the archive, "
            "so their scenarios were checked by their labels alone."
        )


def _compare_procedures(design: Design, manifest: Manifest, found: Comparison) -> None:
    of_software, in_part = set(), set()
    for procedure, stored in zip(design.procedures, manifest.procedures, strict=True):
        if procedure.fingerprint == stored.fingerprint:
            continue
        if all(plugin.ours and not own_code(plugin) for plugin in procedure.plugins):
            of_software.add(stored.method)
        elif _has_its_first_fingerprint(procedure, manifest):
            in_part.add(stored.method)
        else:
            files = {Path(code.path).name for plugin in procedure.plugins for code in own_code(plugin)}
            places = f" ({', '.join(sorted(files))}, or a file loaded there)" if files else ""
            found.faults.append(f"the code of {stored.label}{places} has changed")
    if of_software:
        found.caveats.append(
            f"The software that made this archive has other code for {', '.join(sorted(of_software))} than "
            "the run had. Expect the same numbers only with the run's versions."
        )
    if in_part:
        found.caveats.append(
            f"The run did not record the files that {', '.join(sorted(in_part))} loaded, so it cannot be "
            "known whether those in the archive are as they were. The plugins' own text is."
        )


def _has_its_first_fingerprint(procedure: Procedure, manifest: Manifest) -> bool:
    """Release 0.1.0 knew a plugin by its text alone."""
    code, provenance = procedure.method.code, manifest.provenance
    is_first = provenance["versions"]["simstudy"] == "0.1.0" and isinstance(code, Script)
    return is_first and provenance["plugins"].get(procedure.method.name) == getattr(code, "own_hash", None)
