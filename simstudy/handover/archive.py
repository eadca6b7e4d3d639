"""`simstudy archive`: one file from which a study runs again, to the same numbers, somewhere else."""

import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from simstudy.console import note, one_line
from simstudy.design.document import as_node, write_as_typed
from simstudy.design.load import sections
from simstudy.errors import InputError
from simstudy.handover import outputs
from simstudy.handover.destination import check_destination, has_mark
from simstudy.handover.layout import CODE, Contents, lay_out
from simstudy.handover.plugin_files import PluginFiles, plugin_files
from simstudy.handover.portability import DESIGN, Members, check_elsewhere, local_places, naming, unsure_reads
from simstudy.handover.readme import Description, sha256
from simstudy.handover.rebuilding import Original, changed
from simstudy.handover.software import plugin_software, requirements
from simstudy.protocol.outline import followed_target
from simstudy.store.disk import replacing
from simstudy.store.folder import RESULTS, manifest_of
from simstudy.store.manifest import Manifest
from simstudy.store.run import Run
from simstudy.summary.excerpt import excerpt_of

_MARK = b"simstudy archive"


def archive_run(
    folder: Path,
    out: Path,
    *,
    with_data: bool = False,
    design_folder: Path | None = None,
    moved: Sequence[Path] = (),
) -> None:
    if out.suffix.lower() != ".zip":
        raise InputError(f"--out: an archive is a zip file. End the name {out} in .zip.")
    check_destination(out, "archive", lambda path: has_mark(path, _MARK))
    for file in (file for file in moved if not file.is_file()):
        raise InputError(f"--file: there is no file {file}. Correct its path.")
    if design_folder and not design_folder.is_dir():
        raise InputError(
            f"--design-folder: there is no folder {design_folder}. Name the one with the design."
        )
    manifest = manifest_of(folder := folder.parent if folder.name == RESULTS else folder)
    folder, home = folder.resolve(), design_folder and design_folder.resolve()
    original = Original(folder, manifest, home, [file.parent.resolve() / file.name for file in moved])
    used = plugin_files(original.design, folder, manifest)
    if used.faults:
        raise changed(used.faults)
    layout = lay_out(original.node, original.root, used.files)
    places = local_places(folder, original, layout)
    text = _design_text(layout, manifest, places)

    with tempfile.TemporaryDirectory(prefix="simstudy-") as scratch, Run(folder, manifest) as run:
        caveats = check_elsewhere(text, layout, original, manifest, places, Path(scratch).resolve() / "study")
        software = plugin_software(used, manifest.provenance["versions"])
        caveats += [
            *_limits(run, manifest, original, used),
            *unsure_reads(used, layout, text),
            *software.caveats,
        ]
        own = {DESIGN: text, **outputs.results(run, text, Path(scratch))}
        if manifest.registration:
            files, further = outputs.registration(
                manifest.registration["digest"], [original.home, Path.cwd()]
            )
            own, caveats = own | files, caveats + further
        withheld = {name: sha256(layout.files[name]) for name in sorted(() if with_data else layout.data)}
        description = Description(run, manifest, software, withheld, caveats)
        own["README.md"], own["provenance.json"] = description.readme(own), description.provenance()
        own["requirements.txt"] = requirements(manifest.provenance["versions"], software)
        for name in (name for name in layout.files if name.casefold() in map(str.casefold, own)):
            raise InputError(
                f"The study reads {layout.files[name]}, but an archive has a {name} of its own. "
                "Give that file another name, and run the study again."
            )
        members = own | {name: path for name, path in layout.files.items() if name not in withheld}
        _write(out, members)
        revealing = naming(members, places)
    note(f"Wrote {out}. Its design was checked against the run, and its README.md says how to run it again.")
    for sentence in (*_contents(layout, with_data, revealing), *(f"Warning: {each}" for each in caveats)):
        note(one_line(sentence))


def _design_text(layout: Contents, manifest: Manifest, places: set[str]) -> str:
    """The design as it was written, with its comments, if that is what the archive needs."""
    written, fields = manifest.design_text, sections(manifest.design_text)
    if "plugins" in fields:
        fields["plugins"] = as_node(fields["plugins"].items())
    is_same = as_node(fields).plain() == layout.design.plain()
    return written if is_same and not naming({DESIGN: written}, places) else write_as_typed(layout.design)


def _limits(run: Run, manifest: Manifest, original: Original, used: PluginFiles) -> Iterator[str]:
    """What a reader of the archive must know before comparing a rerun with it."""
    provenance = manifest.provenance
    if run.is_partial:
        counts = excerpt_of(run).counts
        yield (
            f"The run is partial: {counts['n_not_run'].sum():,} of {counts['n_planned'].sum():,} fits "
            "are not run yet. The design computes them all."
        )
    if original.keeps_target:
        yield "The design keeps its precision target, so a pilot sets the numbers of replications again."
    elif followed_target(manifest, run.path):
        yield (
            "The design has the numbers of replications that the pilot set, in place of its target. "
            + "A rerun lists that as a deviation from the registration." * bool(manifest.registration)
        ).strip()
    releases = {each["versions"]["simstudy"] for each in (provenance, *provenance["other_software"])}
    if provenance["other_software"]:
        yield (
            f"The run was resumed or merged across installations (simstudy {', '.join(sorted(releases))}). "
            "requirements.txt gives one of them, and provenance.json all. Fits from another may differ."
        )
    if used.files and "0.1.0" in releases:
        yield "Release 0.1.0 did not record the files that plugins read during a fit, so none is included."
    for name in sorted(
        {it.factors["dataset"] for it in manifest.scenarios if it.folds_per_repeat == it.factors["n"]}
    ):
        yield f"Each fold of {name} is a single row, so the results hold the prediction error of every row."


def _contents(layout: Contents, with_data: bool, revealing: list[str]) -> Iterator[str]:
    if data := ", ".join(sorted(layout.data)):
        yield (
            f"It holds your data, with every row and column of the files: {data}."
            if with_data
            else f"It holds no data file. Whoever reruns it must supply {data}, unless you add --with-data."
        )
    if layout.settings:
        yield f"It holds these small files, which plugins read: {', '.join(sorted(layout.settings))}."
    if others := [name for name in revealing if not name.lower().endswith(CODE)]:
        yield f"Warning: your own text names a folder of this machine in {', '.join(others)}."


def _write(out: Path, members: Members) -> None:
    with (
        replacing(out) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as file,
    ):
        file.comment = _MARK
        for name, content in sorted(members.items()):
            if isinstance(content, Path):
                file.write(content, name)
            else:
                file.writestr(name, content)
                file.getinfo(name).external_attr = 0o100644 << 16  # by default only its owner may read it
