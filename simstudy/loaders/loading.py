"""Gathering the plugins that a study can name."""

import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path

from simstudy import bundled
from simstudy.errors import InputError, suggest
from simstudy.guard.isolation import printing_to_stderr
from simstudy.loaders.scikit import estimator_method
from simstudy.loaders.script import MODULE_PREFIX, Script
from simstudy.loaders.session import LiveCode
from simstudy.plugins.plugin import Plugin
from simstudy.plugins.registry import DECLARATIONS, Registry

File = str | PathLike[str]

ENTRY_POINTS = "simstudy.plugins"
_SUFFIXES = (".py", ".r")


def load_registry(files: File | Iterable[File] = (), study_folder: Path | None = None) -> Registry:
    """The bundled methods and the plugins of `files`, the study's methods/, packages and this session."""
    listed = [files] if isinstance(files, str | PathLike) else files
    paths = [*files_in(bundled.METHODS), *map(Path, listed)]
    if study_folder is not None:
        paths += files_in(Path(study_folder) / "methods")
    registry = Registry()
    resolved = dict.fromkeys(path.expanduser().resolve() for path in paths)
    folders = [Path(study_folder or ".").resolve(), *(path.parent for path in resolved)]
    registry.add(estimator_method([folder for folder in folders if folder != bundled.METHODS]))
    for path in resolved:
        if not _is_copy_of_bundled(path):
            for plugin in load_file(path, folders[0]):
                registry.add(plugin)
    _import_entry_points()
    for plugin in _live_plugins(except_in=resolved):
        remedy = "Rename one of them."
        if plugin.line is None:
            remedy += f" To withdraw the session's, run `del {getattr(plugin.function, '__name__', '')}`."
            if plugin.name in getattr(registry, f"{plugin.kind}s") and _is_withdrawn(plugin):
                continue
        registry.add(plugin, remedy)
    return registry


def load_file(path: Path, study_folder: Path | None = None) -> list[Plugin]:
    """The plugins that one Python or R file declares."""
    if not path.is_file():
        near = [file.name for file in files_in(path.parent)]
        remedy = suggest(path.name, near) if near else "In a design, paths start from the design's folder."
        raise InputError(f"There is no plugin file {path}. {remedy}")
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path} is not a plugin file. Its name must end in .py or .R.")
    if path.suffix.lower() == ".r":
        from simstudy.loaders.r_methods import load_r_file

        return [*load_r_file(path, study_folder)]
    script = Script.read(path, study_folder, builtin=path.parent == bundled.METHODS)
    origin = {"code": script, "origin": script.path, "builtin": script.builtin}
    return [found.plugin(line=found.line, **origin) for found in script.declarations()]


def files_in(folder: Path) -> list[Path]:
    """The plugin files of a folder. Names that start with _ are helpers, and those with . are hidden."""
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    return [file for file in files if file.suffix.lower() in _SUFFIXES and file.name[0] not in "_."]


def _is_copy_of_bundled(path: Path) -> bool:
    """Whether the file is a copy of a bundled one, as methods/ is in a checkout of an installed simstudy."""
    original = bundled.METHODS / path.name
    both_exist = path != original and path.is_file() and original.is_file()
    return both_exist and path.read_bytes().splitlines() == original.read_bytes().splitlines()


@cache
def _import_entry_points() -> None:
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            with printing_to_stderr():
                entry.load()
        except (Exception, SystemExit) as error:
            package = entry.dist.name if entry.dist else entry.name
            raise InputError(
                f"The installed plugin {entry.value} cannot be loaded. {type(error).__name__}: {error}. "
                f"Repair or uninstall the package {package}."
            ) from error


def _live_plugins(except_in: Iterable[Path]) -> Iterator[Plugin]:
    for module, declarations in list(DECLARATIONS.items()):
        file = getattr(sys.modules.get(module), "__file__", None)
        if module.startswith(MODULE_PREFIX) or (file and Path(file).resolve() in except_in):
            continue
        in_session = module == "__main__" or not file
        # The latest declaration of a name counts: a cell may have run again, or a module been reloaded.
        for found in {(found.type, found.name): found for found in declarations}.values():
            origin = file if file and not in_session else "this Python session"
            line = None if in_session else found.line
            yield found.plugin(code=LiveCode(found.function, module), origin=origin, line=line)


def _is_withdrawn(plugin: Plugin) -> bool:
    """Whether the session's function has since been deleted or replaced."""
    namespace = getattr(plugin.function, "__globals__", None)
    is_global = namespace is not None and "." not in plugin.function.__qualname__
    return is_global and plugin.function not in filter(callable, (namespace or {}).values())
