"""What the parts of a design can refer to."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.design.node import Node
from simstudy.design.structures import read_betas, read_correlations
from simstudy.design.tables import Tables, existing_file

if TYPE_CHECKING:
    from simstudy.plugins.registry import Registry


class Context:
    def __init__(self, root: Node, fields: dict[str, Node], folder: Path) -> None:
        self.folder = folder
        self.tables = Tables(folder)
        self.correlations = read_correlations(fields.get("correlations"), self.tables)
        self.betas = read_betas(fields.get("betas"))
        self._plugins = fields.get("plugins") or Node(None, root.origin, None, "")

    @cached_property
    def registry(self) -> "Registry":
        """Loaded as late as can be: it runs users' code, and takes longer than most refusals."""
        from simstudy.plugins.loading import load_registry

        files = [existing_file(node, self.folder) for node in self._plugins.items()]
        with self._plugins.blamed():
            return load_registry(files, self.folder)
