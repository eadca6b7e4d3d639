"""Summaries in the terminal."""

import pandas as pd

from simstudy.console import one_line
from simstudy.display.table import Cell, Table
from simstudy.display.terminal import TerminalScreen
from simstudy.summary import caveats, sizes, wide
from simstudy.summary.averages import means, why_unranked
from simstudy.summary.excerpt import Names, RunLike, excerpt_of
from simstudy.summary.filters import as_text
from simstudy.summary.headline import headline_measures
from simstudy.summary.layout import TextTable, lay_out
from simstudy.summary.names import key_as_table, key_of, named
from simstudy.summary.rounding import NO_VALUE

_KINDS_SHOWN = 6
_LONG_HEADING = 14


def overview(run: RunLike) -> TerminalScreen:
    """What a run ends with: the headline measures, averaged over each kind of scenario."""
    excerpt = named(excerpt_of(run))
    kinds: dict[str, list[str]] = {}
    for label, factors in excerpt.scenarios.to_dict("index").items():
        words = (as_text(factors.get(name, "")) for name in ("source", "dataset", "scheme", "family"))
        tested = "unseen rows" if factors.get("test_rows") == "unseen" else ""
        kinds.setdefault(", ".join(filter(None, [*words, tested])), []).append(label)
    sections = []
    for kind, labels in list(kinds.items())[:_KINDS_SHOWN]:
        part = excerpt if len(kinds) == 1 else excerpt.only(labels)
        table = means(part, headline_measures(part), by=[] if len(labels) > 1 else None)
        if table["n_used"].any():
            title = (
                f"{kind}: the average of {table['n_scenarios'].max()} scenarios" if labels[1:] else labels[0]
            )
            layout = lay_out(table)
            note = one_line(caveats.beneath(table))
            sections.append(_section(title, layout, layout.names.index)._replace(note=note))
    notes = ["Mean (Monte Carlo SE); * some replications missing; - none in some scenario."]
    if excerpt.is_real.any():
        notes.append("On real data the SE also allows for sampling from the population.")
        notes.append(sizes.NOTE)
    if ((excerpt.counts["n_failed"] > 0) & (excerpt.counts["n_usable"] > 0)).any():
        notes.append("Where fits failed, a mean is of the others, which may be the easy ones.")
    if len(kinds) > _KINDS_SHOWN:
        notes.append(f"{len(kinds) - _KINDS_SHOWN} more kinds of scenario are in summary.csv.")
    return TerminalScreen(
        [*sections, *key_as_table(key_of(excerpt)), *notes, *why_unranked(excerpt), *excerpt.notes]
    )


def as_screen(table: pd.DataFrame, columns: Names = None) -> TerminalScreen:
    """Any summary, with a section for each scenario or group of scenarios."""
    layout = lay_out(table) if columns is None else wide.lay_out(table, columns)
    rows: dict[str, list[int]] = {}
    for row, factors in layout.scenarios.to_dict("index").items():
        measure = factors.pop(wide.MEASURE, layout.title) if columns else ""
        if columns and any(factors.values()):  # a wide table's other factors may be many, and apply to few
            factors = {name: value for name, value in factors.items() if value}
        setting = factors.get("scenario") or ", ".join(
            f"{name}={value}" if value else f"no {name}" for name, value in factors.items()
        )
        rows.setdefault(": ".join(filter(None, [measure, setting])), []).append(row)
    sections = [_section(title, layout, pd.Index(each)) for title, each in rows.items()]
    return TerminalScreen([*sections, *key_as_table(layout.key), *layout.notes])


def _section(title: str, layout: TextTable, rows: pd.Index) -> Table:
    """Some rows as a table, without the columns that are empty in them, such as bias for real data."""
    names, numbers = layout.names.loc[rows], layout.numbers.loc[rows]
    if (filled := (numbers != NO_VALUE).any()).any():
        numbers = numbers.loc[:, filled]
    headings = [one_line(str(name)) for name in (*names, *numbers)]
    cells = [[*own, *map(Cell, row)] for own, row in zip(names.to_numpy(), numbers.to_numpy(), strict=True)]
    return Table([it.replace("_", "_\n", len(it) > _LONG_HEADING) for it in headings], cells, title)
