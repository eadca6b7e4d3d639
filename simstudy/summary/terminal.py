"""Summaries in the terminal."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from io import StringIO

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, RenderableType
from rich.table import Table
from rich.text import Text

from simstudy.summary.averages import means
from simstudy.summary.escaping import one_line
from simstudy.summary.filters import as_text
from simstudy.summary.headline import headline_measures
from simstudy.summary.layout import lay_out
from simstudy.summary.rounding import NO_VALUE
from simstudy.summary.selection import RunLike, select

_KINDS_SHOWN = 6
_NARROWEST_NAMES = 20
_LONG_HEADING = 14
_WIDE_TERMINAL = 120
_GUTTER = 2


def overview(run: RunLike) -> RenderableType:
    """What a run ends with: the headline measures, averaged over each kind of scenario."""
    selection = select(run)
    factors = selection.scenarios.reindex(columns=["source", "dataset", "scheme", "family"]).map(as_text)
    kinds = list(factors.groupby(list(factors), sort=False))
    parts: list[RenderableType] = []
    for kind, members in kinds[:_KINDS_SHOWN]:
        part = (
            selection
            if len(kinds) == 1
            else replace(selection, scenarios=selection.scenarios.loc[members.index])
        )
        table = means(part, headline_measures(part), by=[])
        title = members.index[0]
        if len(members) > 1:
            title = f"{', '.join(filter(None, kind))}: the average of {table['n_scenarios'].max()} scenarios"
        if table["n_used"].any():
            layout = lay_out(table)
            parts.append(_Section(title, layout.names, layout.numbers))
    notes = ["Mean (Monte Carlo SE); * some replications missing; - none in some scenario."]
    if len(kinds) > _KINDS_SHOWN:
        notes.append(f"{len(kinds) - _KINDS_SHOWN} more kinds of scenario are in summary.csv.")
    return Group(*parts, *_notes(notes + selection.notes))


def as_renderable(table: pd.DataFrame) -> RenderableType:
    """Any summary, as a section for each scenario or group of scenarios."""
    layout = lay_out(table)
    titles = [
        row.get("scenario") or ", ".join(f"{name}={value}" for name, value in row.items() if value)
        for row in layout.scenarios.to_dict("records")
    ]
    sections = [
        _Section(str(title), names, layout.numbers.loc[names.index])
        for title, names in layout.names.groupby(titles or (lambda _: ""), sort=False)
    ]
    return Group(*sections, *_notes(layout.notes))


def as_plain_text(table: pd.DataFrame) -> str:
    """The same for a file or a pipe, where no line needs folding."""
    console = Console(file=(text := StringIO()), width=10_000, color_system=None)
    console.print(as_renderable(table))
    return "".join(f"{line.rstrip()}\n" for line in text.getvalue().splitlines())


@dataclass(frozen=True)
class _Section:
    """A table in which names may fold but numbers are never cut: those that do not fit follow below."""

    title: str
    names: pd.DataFrame
    numbers: pd.DataFrame

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[RenderableType]:
        if self.title:
            yield Text(one_line(self.title), style="bold")
        # A section drops the columns that are empty in it, such as bias for real data.
        filled = [name for name in self.numbers if (self.numbers[name] != NO_VALUE).any()] or list(
            self.numbers
        )
        numbers = self.numbers[filled].rename(columns=lambda name: _heading(name, options.max_width))
        names_width = sum(min(_width(self.names[name]), _NARROWEST_NAMES) + _GUTTER for name in self.names)
        for columns in _batches(numbers, options.max_width - names_width):
            table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
            for name in self.names:
                table.add_column(Text(one_line(name)), overflow="fold")
            for name in columns:
                table.add_column(Text(name), justify="right", no_wrap=True)
            for names, row in zip(self.names.to_numpy(), numbers[columns].to_numpy(), strict=True):
                table.add_row(*(Text(one_line(cell)) for cell in (*names, *row)))
            yield table
            yield Text()


def _batches(numbers: pd.DataFrame, room: int) -> list[list[str]]:
    """The columns, in runs that fit side by side."""
    batches: list[list[str]] = [[]]
    left = room
    for name in numbers:
        width = _width(numbers[name]) + _GUTTER
        if width > left and batches[-1]:
            batches.append([])
            left = room
        batches[-1].append(name)
        left -= width
    return batches


def _heading(name: str, terminal_width: int) -> str:
    """On a narrow terminal, a long name takes two lines."""
    return one_line(name).replace("_", "_\n", len(name) > _LONG_HEADING and terminal_width < _WIDE_TERMINAL)


def _width(column: pd.Series) -> int:
    return max(map(cell_len, [*str(column.name).splitlines(), *column]))


def _notes(notes: list[str]) -> list[Text]:
    return [Text(one_line(note)) for note in notes]
