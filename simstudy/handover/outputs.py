"""A run's results and registration, as an archive holds them."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from markupsafe import escape

from simstudy.console import command_line
from simstudy.protocol.registration import SUFFIX
from simstudy.store.folder import RESULTS
from simstudy.store.run import Run
from simstudy.summary.files import summary_text

ARCHIVED_RESULTS = f"results/{RESULTS}"
RERUN = "rerun"  # the folder that the archive's command writes
_PATH = re.compile(r"""(?<![\w/:.)\]])(?:[A-Za-z]:[\\/]|/)(?:[^\\/\n'":;,]+[\\/]+)+[^\\/\s'":;,)]+""")


def results(run: Run, design_text: str, scratch: Path) -> dict[str, Path | str]:
    """By their names in the archive, the results as files or as text."""
    found: dict[str, Path | str] = {
        ARCHIVED_RESULTS: Path(run.results.encoding["source"]),
        "results/summary.csv": summary_text(run),
    }
    if (run.path / "report.html").exists():
        found["results/report.html"] = _report(run, design_text, scratch)
    return found


def _report(run: Run, design_text: str, scratch: Path) -> str:
    """The report without this machine's paths. It is made anew, as the stored one may be stale."""
    from simstudy.report.page import write_report

    page = write_report(run, scratch / "report.html").read_text(encoding="utf-8")
    swaps = {run.design_text: design_text, command_line("replay", run.path): command_line("replay", RERUN)}
    paths = {path for message in run.problems()["message"] for path in _PATH.findall(message)}
    swaps |= {path: PureWindowsPath(path).name for path in sorted(paths, key=len, reverse=True)}
    for old, new in swaps.items():
        page = page.replace(escape(old), escape(new))
    return page


def registration(digest: str, folders: Iterable[Path]) -> tuple[dict[str, Path | str], list[str]]:
    """The registration that has a version with this hash and its protocol, and any caveats."""
    for path in (path for folder in folders for path in sorted(folder.glob(f"*{SUFFIX}"))):
        digests = []
        with suppress(OSError, ValueError, LookupError, TypeError):
            digests = [each["digest"] for each in json.loads(path.read_bytes())["versions"]]
        if digest in digests:
            files: dict[str, Path | str] = {f"design{SUFFIX}": path}
            caveats = [] if digest == digests[-1] else ["The registration was amended after the run."]
            if (protocol := path.with_name(path.name.removesuffix(SUFFIX) + ".protocol.md")).is_file():
                return files | {"design.protocol.md": protocol}, caveats
            return files, [*caveats, "The registration's protocol was not found, and is not included."]
    return {}, [
        f"The run's registration ({digest[:12]}) was not found beside the design, and is not included."
    ]
