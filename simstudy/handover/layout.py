"""Where each of a study's files goes in an archive, and which of them may hold users' data."""

import os
import re
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from simstudy.design.document import as_node
from simstudy.design.mentions import mentions, with_paths
from simstudy.design.node import Node

CODE = (".py", ".r")
_SETTINGS = (".json", ".yaml", ".yml", ".toml", ".ini", ".cfg", ".txt")
_SETTINGS_BYTES = 1000
_SETTINGS_NUMBERS = 20


@dataclass
class Contents:
    design: Node  # with paths that start at the top of the archive
    files: dict[str, Path]  # by their names in the archive
    data: set[str]  # the names of those that go in only on request
    settings: set[str]  # the names of those that plugins read, and that are too small to be taken for data


def lay_out(design: Node, root: Path, plugins: dict[Path, set[Path]]) -> Contents:
    """Files below `root` keep their places. Each plugin keeps its position among the files that it reads."""
    files: dict[str, Path] = {}
    names: dict[Path, str] = {}
    folders = _outside_folders(root, plugins)
    for plugin, read in plugins.items():
        for path in sorted(read):
            is_at_home = path.is_relative_to(root) and not (plugin in folders and plugin.is_relative_to(root))
            folder, place = (root, Path()) if is_at_home else folders[plugin]
            files[name := (place / path.relative_to(folder)).as_posix()] = path
            if path == plugin:
                names[path] = name
    others = {name for name, path in files.items() if path.suffix.lower() not in CODE}
    settings = {name for name in others if _holds_settings(files[name])}
    data = others - settings

    mentioned = mentions(design)
    for mention in (each for each in mentioned if each.kind != "plugin"):
        path = Path(mention.text)
        if path.is_relative_to(root):
            name = path.relative_to(root).as_posix()
        else:  # a data set is named after its file, so files of one name get a folder each
            places = (Path("data", str(number) * (number > 1), path.name) for number in count(1))
            name = next(it.as_posix() for it in places if _is_free(it, path, files, root))
        files[name], names[path] = path, name
        if mention.kind == "data":
            data |= {name for name, other in files.items() if other.resolve() == path.resolve()}

    # A listed file of which nothing ran is left out. Those in methods/ load without being listed.
    listed = [Path(each.text) for each in mentioned if each.kind == "plugin" and Path(each.text) in plugins]
    listed += [path for path in plugins if path not in listed and not _loads_unlisted(names[path])]
    fields = design.value | {"plugins": as_node([*map(str, listed)])}
    design = as_node({key: node for key, node in fields.items() if listed or key != "plugins"})
    return Contents(with_paths(design, lambda each: names[Path(each.text)]), files, data, settings - data)


def _outside_folders(root: Path, plugins: dict[Path, set[Path]]) -> dict[Path, tuple[Path, Path]]:
    """For each plugin that reaches beyond `root`: the folder that holds all of it, and its place."""
    spans = {}
    for plugin, read in plugins.items():
        if outside := [path for path in read if not path.is_relative_to(root)]:
            spanned = read if plugin.is_relative_to(root) else outside
            spans[plugin] = Path(os.path.commonpath([path.parent for path in spanned]))
    free = (place for number in count(1) if not (root / (place := Path("plugins", str(number)))).exists())
    places = {folder: next(free) for folder in dict.fromkeys(spans.values())}
    return {plugin: (folder, places[folder]) for plugin, folder in spans.items()}


def _is_free(place: Path, path: Path, files: dict[str, Path], root: Path) -> bool:
    """Letter case does not tell files apart on every system."""
    rivals = {other for name, other in files.items() if name.casefold() == place.as_posix().casefold()}
    return rivals <= {path} and not (root / place).exists()


def _loads_unlisted(name: str) -> bool:
    return bool(re.fullmatch(r"methods/[^_./][^/]*", name))


def _holds_settings(path: Path) -> bool:
    if path.suffix.lower() not in _SETTINGS or path.stat().st_size > _SETTINGS_BYTES:
        return False
    return len(re.findall(rb"\d+(?:\.\d+)?", path.read_bytes())) <= _SETTINGS_NUMBERS
