"""The user's files that a run's plugins consist of, or read."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from simstudy.design.design import Design
from simstudy.guard.watching import file_digest
from simstudy.loaders.by_name import is_of_session
from simstudy.loaders.r_methods import RFile
from simstudy.loaders.scikit import Estimators
from simstudy.loaders.script import Script
from simstudy.plugins.plugin import Plugin
from simstudy.store.block import FileRead
from simstudy.store.manifest import Manifest
from simstudy.store.results import complete_cells
from simstudy.store.run import block_stores_of


@dataclass
class PluginFiles:
    plugins: list[Plugin]  # all that ran, also through `run_method`
    files: dict[Path, set[Path]] = field(default_factory=dict)  # each plugin file, with all that it reads
    read_in_fits: set[tuple[Path, Path]] = field(default_factory=set)  # pairs of code and what it read
    faults: list[str] = field(default_factory=list)  # how those differ from what the fits read


def plugin_files(design: Design, folder: Path, manifest: Manifest) -> PluginFiles:
    mechanisms = (each.mechanism.plugin for each in design.scenarios if each.mechanism)
    used = [*(it for each in design.procedures for it in each.plugins), *design.measures, *mechanisms]
    found = PluginFiles(list(dict.fromkeys(used)))
    registries = [each.registry for each in design.procedures if each.registry]
    uncalled = [plugin for each in registries[:1] for plugin in each if plugin not in found.plugins]
    records = _read_in_fits(folder, manifest) if any(map(own_code, used)) else set()
    for plugin in found.plugins:  # this grows by the plugins that these call
        for code in own_code(plugin):
            files = found.files.setdefault(Path(code.path), set())
            for part in _parts(code):
                files.update(_loaded(part))
                for _, name, digest in sorted(each for each in records if each[0] == part.fingerprint):
                    path = (Path(part.path).parent / name).resolve()
                    files.add(path)
                    found.read_in_fits.add((Path(part.path), path))
                    if is_of_session(name):
                        found.faults.append(f"{plugin.name} ran a function of a notebook or script")
                    elif file_digest(path) != digest:
                        found.faults.append(f"{path} is gone or has changed since fits read it")
            found.plugins += [it for it in uncalled if Path(it.origin) in files and it not in found.plugins]
    found.faults = list(dict.fromkeys(found.faults))
    return found


def own_code(plugin: Plugin) -> list[Script | RFile]:
    """The user's files behind a plugin. One that is built in or installed has none."""
    codes = plugin.code.found.values() if isinstance(plugin.code, Estimators) else [plugin.code]
    return [] if plugin.builtin else [code for code in codes if isinstance(code, Script | RFile)]


def _parts(code: Script | RFile) -> Iterator[Script | RFile]:
    yield code
    for helper in code.helpers.values() if isinstance(code, Script) else ():
        yield from _parts(helper)


def _loaded(code: Script | RFile) -> list[Path]:
    sourced = [(code.path.parent / name).resolve() for name in code.texts] if isinstance(code, RFile) else []
    return [Path(code.path), *sourced, *map(Path, code.loaded)]


def _read_in_fits(folder: Path, manifest: Manifest) -> set[FileRead]:
    records: set[FileRead] = set()
    for scenario, store in zip(manifest.scenarios, block_stores_of(folder, manifest), strict=True):
        for cells in complete_cells(manifest, store, range(1, scenario.replications + 1)):
            records |= cells.block.files
    return records
