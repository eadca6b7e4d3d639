"""The folder of tables and figures."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from . import comparison
from .tables import CAPTIONS, Tables


class Output:
    """Writes each piece as it comes. `finish` adds paper.md, which shows them all, and the comparison."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._paper = ["# The paper's tables and figures"]
        self._comparison = ["# The printed values and ours", comparison.LEGEND]
        self._located: dict[tuple[str, str], pd.DataFrame] = {}

    def heading(self, title: str, sentence: str) -> None:
        for page in (self._paper, self._comparison):
            page += [f"## {_escaped(title)}", _escaped(sentence)]

    def tables(self, data: str, assignments: Sequence[Tables]) -> None:
        """The first assignment's tables, and all assignments against the printed ones."""
        for name in filter(assignments[0].__contains__, CAPTIONS):
            ours, heading = assignments[0][name], f"### {CAPTIONS[name]}"
            ours.rename_axis(f"Data: {data}").to_csv(self._folder / f"{name}.csv")
            self._paper += [heading, markdown(comparison.as_text(name, ours))]
            located = self._located[data, name] = comparison.locate(
                name, [each[name] for each in assignments]
            )
            self._comparison += [heading, markdown(comparison.side_by_side(name, located))]

    def recovered(self, table: pd.DataFrame) -> None:
        self._comparison += ["### At the paper's penalties", markdown(table)]

    def figure(
        self, name: str, figure: Figure, caption: str, data: str = "", *, compares: bool = False
    ) -> None:
        if data:
            figure.text(
                1, 1.01, f"Data: {data}", ha="right", va="bottom", size=7, color="0.4", parse_math=False
            )
        for suffix in ("png", "pdf"):
            figure.savefig(self._folder / f"{name}.{suffix}", dpi=150, bbox_inches="tight")
        (self._comparison if compares else self._paper).extend(
            [f"### {caption}", f"![{caption}]({name}.png)"]
        )

    def finish(self) -> None:
        for name, page in (("paper.md", self._paper), ("comparison.md", self._comparison)):
            (self._folder / name).write_text("\n\n".join(page) + "\n", encoding="utf-8")
        if self._located:
            pd.concat(self._located, names=["data", "table"]).to_csv(self._folder / "comparison.csv")


def markdown(cells: pd.DataFrame) -> str:
    rows = [["", *cells.columns], ["---", *["--:"] * cells.shape[1]], *cells.itertuples()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _escaped(text: str) -> str:
    """Escape Markdown, so that a file's name is shown as it is."""
    return re.sub(r"[\\`*\[\]<>$&]", r"\\\g<0>", text)
