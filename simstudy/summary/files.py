"""A run's summary.csv."""

from pathlib import Path

from simstudy.store.disk import write_file
from simstudy.store.run import Run
from simstudy.summary import truths
from simstudy.summary.averages import bare_means
from simstudy.summary.grouping import Groups
from simstudy.summary.selection import select
from simstudy.summary.tables import to_csv


def write_summary(run: Run) -> Path:
    """Write every mean at full precision. The file is replaced whole or not at all."""
    path = run.path / "summary.csv"
    selection = select(run)
    table = bare_means(Groups(selection), selection.measures)
    truths.flag(table, selection, selection.measures)
    write_file(path, to_csv(table, exact=True).encode())
    return path
