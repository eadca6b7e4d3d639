"""Whether a study would run the same in another folder, and what ties it to this machine."""

import os
import re
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

from simstudy.design.load import load_design
from simstudy.errors import InputError
from simstudy.handover.layout import CODE, Contents
from simstudy.handover.plugin_files import PluginFiles
from simstudy.handover.rebuilding import Comparison, Original, changed, compare, working_in
from simstudy.store.disk import writing_to
from simstudy.store.manifest import Manifest

DESIGN = "design.yaml"
_TEXTS = (*CODE, ".yaml", ".yml", ".json", ".md", ".html", ".txt", ".toml", ".ini", ".cfg")
_QUOTED_PATH = re.compile(r"""["']((?:[A-Za-z]:[\\/]|/(?!dev/))[^"'\n]+[\\/][^"'\n]+)["']""")

Members = Mapping[str, Path | str]  # files or texts, by their names in the archive


def check_elsewhere(
    text: str, layout: Contents, original: Original, manifest: Manifest, places: set[str], copy: Path
) -> list[str]:
    """Lay the archive out in `copy`, and refuse it unless it makes the run. Returns the caveats."""
    with writing_to(copy):
        copy.mkdir()
        for name, path in layout.files.items():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy / name)
        (copy / DESIGN).write_bytes(text.encode())
    try:
        with working_in(copy):
            found = compare(load_design(copy / DESIGN), manifest)
    except InputError as error:
        found = Comparison([str(error).replace(str(copy), "ARCHIVE").rstrip(".")])
    code = {name: path for name, path in layout.files.items() if path.suffix.lower() in CODE}
    tied = sorted({*naming(code, places), *(name for name, path in code.items() if _names_a_file(path))})
    if found.faults:
        with working_in(original.root):
            here = compare(original.design, manifest)
        if here.faults:
            raise changed(here.faults)
        if not tied:
            raise InputError(
                f"The study runs here, but not the same in another folder: {found.faults[0]}. Nothing was "
                "written. Let each plugin find its files from its own place, as with Path(__file__).parent, "
                "and run the study again."
            )
        found = here
    return found.caveats + [
        f"{name} names a folder of the machine that ran the study. If it reads a file there, correct that "
        "path before you run it elsewhere."
        for name in tied
    ]


def unsure_reads(used: PluginFiles, layout: Contents, design: str) -> Iterator[str]:
    """Caveats for files that fits may have found from the current folder. Loading a plugin tests none."""
    for code, path in sorted(used.read_in_fits):
        text = code.read_bytes().decode(errors="replace")
        if code.suffix.lower() == ".r" or path.suffix.lower() in CODE or "__file__" in text:
            continue
        names = [name for name, each in layout.files.items() if each == path]
        if not any(re.search(rf"(?<![\w/\\])(\./)?{re.escape(name)}", text + design) for name in names):
            yield (
                f"{code.name} reads {names[0]} during its fits, perhaps by a path that holds only in the "
                "folder where the study was started. If those fits fail in a rerun, correct that path."
            )


def local_places(folder: Path, original: Original, layout: Contents) -> set[str]:
    """The folders of this machine that the archive should not name."""
    folders = {folder, original.home, Path.home(), *(path.parent for path in layout.files.values())}
    # A folder at the top, such as /data, is too short to be told from other text.
    return {text for each in folders if len(each.parts) > 2 for text in (str(each), each.as_posix())}


def naming(members: Members, places: set[str]) -> list[str]:
    """The names of the text files that hold one of these paths."""
    texts = (
        (name, each.read_bytes().decode(errors="replace") if isinstance(each, Path) else each)
        for name, each in members.items()
        if name.lower().endswith(_TEXTS)
    )
    return [name for name, text in texts if any(place in text for place in places)]


def _names_a_file(code: Path) -> bool:
    """Whether the code has the absolute path of something here, which no plugin is seen to read."""
    quoted = _QUOTED_PATH.findall(code.read_bytes().decode(errors="replace"))
    return any(map(os.path.exists, quoted))
