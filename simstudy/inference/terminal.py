"""An analysis in a terminal of any width. No number is ever cut short."""

import io
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, JustifyMethod, RenderResult
from rich.table import Table as Grid
from rich.text import Text

from simstudy.console import one_line
from simstudy.inference.tables import Table, headline, tables
from simstudy.report.html import Cell

if TYPE_CHECKING:
    from simstudy.inference.result import Analysis

_SHORTEST_TEXT = 16


@dataclass(frozen=True)
class Printout:
    analysis: "Analysis"
    most_rows: int = 30
    standardized: bool = True

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        yield _unwrapped(f"{self.analysis.dataset.name}. {headline(self.analysis)}")
        for table in tables(self.analysis, self.most_rows, standardized=self.standardized):
            yield Text()
            yield Text(one_line(f"{table.title} {table.subject}").strip(), "bold")
            yield from _grids(table, options.max_width)
            yield Text(table.note, "dim")
        if self.analysis.problems:
            yield Text("\nProblems", "bold")
            yield from map(_unwrapped, self.analysis.problems)


def as_text(analysis: "Analysis") -> str:
    text = io.StringIO()
    Console(file=text, width=110, color_system=None, force_jupyter=False).print(
        Printout(analysis), crop=False
    )
    return "\n".join([*analysis.dataset.notes, *map(str.rstrip, text.getvalue().splitlines())])


def _unwrapped(line: str) -> Text:
    return Text(one_line(line), no_wrap=True, overflow="ignore")


def _grids(table: Table, width: int) -> RenderResult:
    """The table in as many blocks of columns as the width needs, each with the first column."""
    titles = table.columns
    is_number = [isinstance(cell, Cell) for cell in table.rows[0]]
    rows = [[_text(cell) for cell in row] for row in table.rows]
    widths = [
        max(map(cell_len, [*title.split("\n"), *cells])) for title, *cells in zip(titles, *rows, strict=True)
    ]
    widths[0] = min(widths[0], width // 2)  # longer names go on to another line
    gap = 2 if sum(widths) + 2 * (len(widths) - 1) <= width else 1
    blocks: list[list[int]] = [[0]]
    for column in range(1, len(titles)):
        room = width - sum(widths[other] + gap for other in blocks[-1])
        if not is_number[column]:
            widths[column] = min(widths[column], max(room, _SHORTEST_TEXT))
        if widths[column] > room and len(blocks[-1]) > 1:
            blocks.append([0])
        blocks[-1].append(column)
    for block in blocks:
        if block is not blocks[0]:
            yield Text()
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, gap - 1, 0, 0))
        for column in block:
            justify: JustifyMethod = "right" if is_number[column] else "left"
            grid.add_column(Text(titles[column]), justify=justify, max_width=widths[column], overflow="fold")
        for row in rows:
            grid.add_row(*(Text(row[column]) for column in block))
        yield grid


def _text(cell: str | Cell) -> str:
    return f"{cell.text} {cell.aside}".strip() if isinstance(cell, Cell) else one_line(cell)
