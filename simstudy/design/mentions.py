"""The places where a design names a file, so that the design can move to another folder."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Literal, NamedTuple

from simstudy.design.document import as_node
from simstudy.design.node import Frame, Node, match


class Mention(NamedTuple):
    kind: Literal["plugin", "matrix", "data"]
    text: str  # as written; for a data frame, its name with .csv
    is_frame: bool = False

    @property
    def file_name(self) -> str:
        return PureWindowsPath(self.text).name

    def path(self, folder: Path) -> Path:
        """Where the file is or was. A design written on Windows may hold backslashes."""
        paths = [folder / Path(each).expanduser() for each in (self.text, self.text.replace("\\", "/"))]
        return next(filter(Path.is_file, paths), paths[-1])


Change = Callable[[Node], Node]


def with_paths(root: Node, new_path: Callable[[Mention], str]) -> Node:
    """The design with the path that `new_path` gives for each of its files."""

    def file(kind: Literal["plugin", "matrix"]) -> Change:
        return lambda node: as_node(new_path(Mention(kind, node.text())))

    def dataset(node: Node) -> Node:
        node = as_node({"file": node}) if node.value == Frame.MARK else node
        if not isinstance(node.value, dict):
            return node
        given = match("name", node.value)
        of_frame = Mention("data", f"{node.value[given].text() if given else 'data'}.csv", is_frame=True)

        def moved(old: Node) -> Node:
            return as_node(new_path(of_frame if old.value == Frame.MARK else Mention("data", old.text())))

        return _at("file", moved)(node)

    of_data = _at("dataset", dataset)
    for change in (
        _at("plugins", _each(file("plugin"))),
        _at("correlations", _named(_at("file", file("matrix")))),
        _at("correlations", _named(of_data)),
        _at("marginals", _named(_each(of_data))),
        _at("scenarios", _each(_at("dataset", _each(dataset)))),
    ):
        root = change(root)
    return root


def mentions(root: Node) -> list[Mention]:
    found: list[Mention] = []

    def noted(mention: Mention) -> str:
        found.append(mention)
        return mention.text

    with_paths(root, noted)
    return list(dict.fromkeys(found))


def _at(key: str, change: Change) -> Change:
    def changed(node: Node) -> Node:
        found = isinstance(node.value, dict) and match(key, node.value)
        return replace(node, value=node.value | {found: change(node.value[found])}) if found else node

    return changed


def _each(change: Change) -> Change:
    def changed(node: Node) -> Node:
        if isinstance(node.value, list):
            return replace(node, value=[*map(change, node.value)])
        return node if node.value is None else change(node)

    return changed


def _named(change: Change) -> Change:
    return lambda node: replace(node, value={name: change(it) for name, it in (node.value or {}).items()})
