"""How a run adapts a design without editing it: further plugins and methods, and fewer scenarios."""

from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

File = str | PathLike[str]


class Additions(NamedTuple):
    plugins: tuple[Path, ...] = ()
    methods: tuple[str, ...] = ()  # such as nng:initial=ridge

    @classmethod
    def of(cls, plugins: File | Iterable[File] | None, methods: str | Iterable[str] | None) -> "Additions":
        """From one of each, or several. Paths start at the current folder."""
        files = [plugins] if isinstance(plugins, str | PathLike) else plugins or ()
        specs = [methods] if isinstance(methods, str) else methods or ()
        return cls(tuple(Path(file).expanduser().resolve() for file in files), tuple(map(str, specs)))

    @property
    def sentence(self) -> str:
        added = [*self.methods, *(f"the plugin file {file.name}" for file in self.plugins)]
        return f"Added to the design as written: {'; '.join(added)}." if added else ""


NO_ADDITIONS = Additions()


class ChosenScenarios(NamedTuple):
    """The scenarios that `--where` chose."""

    conditions: Sequence[str]  # a merged run has one for each of its parts
    positions: Sequence[int]  # in the whole design, from 0
    total: int

    def __str__(self) -> str:
        return f"{len(self.positions):,} of {self.total:,}, where {', or '.join(self.conditions)}"

    @property
    def sentence(self) -> str:
        return f"Only some scenarios are chosen: {self}. They have the draws of the whole design."
