"""Summaries in the terminal."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions
from rich.segment import Segment
from rich.text import Text

from simstudy.console import one_line
from simstudy.summary.averages import means, why_no_auc
from simstudy.summary.filters import as_text
from simstudy.summary.headline import headline_measures
from simstudy.summary.layout import Layout, lay_out
from simstudy.summary.rounding import NO_VALUE
from simstudy.summary.selection import RunLike, select

_KINDS_SHOWN = 6
_GUTTER = "  "
_LONG_HEADING = 14

Column = list[str]  # its heading, then its cells


@dataclass(frozen=True)
class Section:
    title: str
    names: list[Column]
    numbers: list[Column]

    def lines(self, width: float) -> Iterator[str]:
        """Nothing is cut or folded: columns of numbers that do not fit in `width` follow below."""
        names = [_padded(column, right=False) for column in self.names]
        numbers = [_padded(column, right=True) for column in self.numbers]
        while True:
            shown, numbers = names + numbers[:1], numbers[1:]
            while numbers and cell_len(_GUTTER.join(column[0] for column in (*shown, numbers[0]))) <= width:
                shown.append(numbers.pop(0))
            above, heading, *rows = (_GUTTER.join(row) for row in zip(*shown, strict=True))
            lines = [above] * bool(above.strip()) + [heading, "-" * cell_len(heading), *rows, ""]
            yield from (line.rstrip() for line in lines)
            if not numbers:
                return


@dataclass(frozen=True)
class Screen:
    """Tables and the notes beneath them. Rich prints it to fit the terminal; `str` knows no margin."""

    sections: list[Section]
    notes: list[str]

    def __str__(self) -> str:
        lines: list[str] = []
        for section in self.sections:
            lines += [section.title] * bool(section.title) + list(section.lines(math.inf))
        return "".join(f"{one_line(line)}\n" for line in lines + self.notes)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text | Segment]:
        for section in self.sections:
            if section.title:
                yield Text(one_line(section.title), style="bold")
            for line in section.lines(options.max_width):
                # Text wraps a line that is too long, but is slow.
                yield Segment(f"{line}\n") if cell_len(line) <= options.max_width else Text(line)
        for note in self.notes:
            yield Text(one_line(note))


def overview(run: RunLike) -> Screen:
    """What a run ends with: the headline measures, averaged over each kind of scenario."""
    selection = select(run)
    kinds: dict[str, list[str]] = {}
    for label, factors in selection.scenarios.to_dict("index").items():
        words = (as_text(factors.get(name, "")) for name in ("source", "dataset", "scheme", "family"))
        tested = "unseen rows" if factors.get("test_rows") == "unseen" else ""
        kinds.setdefault(", ".join(filter(None, [*words, tested])), []).append(label)
    sections = []
    for kind, labels in list(kinds.items())[:_KINDS_SHOWN]:
        part = selection if len(kinds) == 1 else replace(selection, scenarios=selection.scenarios.loc[labels])
        table = means(part, headline_measures(part), by=[] if len(labels) > 1 else None)
        if table["n_used"].any():
            title = (
                f"{kind}: the average of {table['n_scenarios'].max()} scenarios" if labels[1:] else labels[0]
            )
            layout = lay_out(table)
            sections.append(_section(title, layout, layout.names.index))
    notes = ["Mean (Monte Carlo SE); * some replications missing; - none in some scenario."]
    if selection.is_real.any():
        notes.append("On real data the SE also allows for sampling from the population.")
    if ((selection.counts["n_failed"] > 0) & (selection.counts["n_usable"] > 0)).any():
        notes.append("Where fits failed, a mean is of the others, which may be the easy ones.")
    if len(kinds) > _KINDS_SHOWN:
        notes.append(f"{len(kinds) - _KINDS_SHOWN} more kinds of scenario are in summary.csv.")
    return Screen(sections, notes + why_no_auc(selection) + selection.notes)


def as_screen(table: pd.DataFrame) -> Screen:
    """Any summary, with a section for each scenario or group of scenarios."""
    layout = lay_out(table)
    rows: dict[str, list[int]] = {}
    for row, factors in layout.scenarios.to_dict("index").items():
        title = factors.get("scenario") or ", ".join(
            f"{name}={value}" if value else f"no {name}" for name, value in factors.items()
        )
        rows.setdefault(title, []).append(row)
    return Screen([_section(title, layout, pd.Index(each)) for title, each in rows.items()], layout.notes)


def _section(title: str, layout: Layout, rows: pd.Index) -> Section:
    """Without the columns that are empty in it, such as bias for real data."""
    names, numbers = (
        [[str(name), *cells] for name, cells in part.loc[rows].to_dict("list").items()]
        for part in (layout.names, layout.numbers)
    )
    return Section(title, names, [column for column in numbers if set(column[1:]) != {NO_VALUE}] or numbers)


def _padded(column: Column, right: bool) -> list[str]:
    """Cells of one width. The heading takes two of them, so that a long one can break."""
    heading, *cells = map(one_line, column)
    cut = heading.find("_") + 1 if len(heading) > _LONG_HEADING else 0
    cells = [heading[:cut], heading[cut:], *cells]
    width = max(map(cell_len, cells))
    spaces = (" " * (width - cell_len(cell)) for cell in cells)
    return [space + cell if right else cell + space for cell, space in zip(cells, spaces, strict=True)]
