"""The software that a rerun needs, by name and version alone."""

import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import entry_points, packages_distributions, version
from pathlib import Path
from typing import Any

from simstudy.handover.plugin_files import PluginFiles, own_code
from simstudy.loaders.loading import ENTRY_POINTS
from simstudy.loaders.r_home import find_rscript
from simstudy.loaders.r_methods import _PACKAGE, RFile
from simstudy.loaders.scikit import Estimators
from simstudy.loaders.script_text import decode, import_statements
from simstudy.loaders.session import LiveCode

_NOT_PACKAGES = ("simstudy", "engine", "python")
_ASK_R = """cat("R", format(getRversion()), "\n")
for (name in commandArgs(TRUE)) try(cat(name, format(packageVersion(name)), "\n"), silent = TRUE)"""


@dataclass
class PluginSoftware:
    """What the plugins use. A run does not record it, so these are the versions that are installed now."""

    python: dict[str, str] = field(default_factory=dict)
    r: dict[str, str] = field(default_factory=dict)
    caveats: list[str] = field(default_factory=list)


def plugin_software(used: PluginFiles, recorded: Iterable[str]) -> PluginSoftware:
    found, files = PluginSoftware(), {path for read in used.files.values() for path in read}
    modules = {name for path in files if path.suffix.lower() == ".py" for name in _imports(path)}
    suppliers = {it.module.partition(".")[0]: it.dist for it in entry_points(group=ENTRY_POINTS)}
    for plugin in used.plugins:
        if isinstance(plugin.code, Estimators):
            modules |= plugin.code.versions.keys()
        elif isinstance(plugin.code, LiveCode) and not plugin.ours:
            modules.add(module := plugin.function.__module__.partition(".")[0])
            if package := suppliers.get(module):
                found.python[package.name] = package.version
            source = f"the installed package {package.name}" if package else f"the Python module {module}"
            found.caveats.append(
                f"The {plugin.kind} {plugin.name} comes from {source}, which is not included."
            )
    own = {part for path in files for part in (path.stem, *path.parent.parts)}
    if modules := modules - {*sys.stdlib_module_names, "simstudy", *suppliers}:
        installed = packages_distributions()
        names = {name for module in modules for name in installed.get(module, ())}
        found.python |= {name: version(name) for name in sorted(names - set(recorded))}
        if unknown := sorted(modules - installed.keys() - own):
            found.caveats.append(
                f"Plugins import {', '.join(unknown)}, which is neither included nor a package."
            )
    if r_files := [code for plugin in used.plugins for code in own_code(plugin) if isinstance(code, RFile)]:
        found.r = _r_versions(text for file in r_files for text in file.texts.values())
    return found


def requirements(versions: dict[str, Any], of_plugins: PluginSoftware) -> str:
    # simstudy itself is only named, or pip would fetch whatever has that name on the user's index.
    lines = [f"# First install Python {versions['python']} and simstudy=={versions['simstudy']}"]
    lines += [f"{name}=={number}" for name, number in versions.items() if name not in _NOT_PACKAGES]
    if of_plugins.python:
        lines.append("# The plugins need these. They are the versions from when the archive was made.")
        lines += [f"{name}=={number}" for name, number in of_plugins.python.items()]
    return "\n".join(lines) + "\n"


def _imports(path: Path) -> list[str]:
    with suppress(SyntaxError, ValueError):  # a plugin may read such a file without running it
        return [name.partition(".")[0] for name, _ in import_statements(decode(path.read_bytes()), str(path))]
    return []


def _r_versions(texts: Iterable[str]) -> dict[str, str]:
    packages = sorted({"".join(names) for text in texts for names in _PACKAGE.findall(text)})
    command = [find_rscript(), "-", *packages]
    answer = subprocess.run(
        command, input=_ASK_R, capture_output=True, text=True, errors="replace", check=False
    )
    lines = (line.split() for line in answer.stdout.splitlines())
    return {words[0]: words[1] for words in lines if len(words) == 2 and words[0] in ("R", *packages)}
