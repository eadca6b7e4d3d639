"""A run's summary.csv."""

from pathlib import Path

from simstudy.store.disk import write_file
from simstudy.store.run import Run
from simstudy.summary import truths
from simstudy.summary.averages import bare_means
from simstudy.summary.excerpt import excerpt_of
from simstudy.summary.grouping import Groups
from simstudy.summary.tables import to_csv


def write_summary(run: Run) -> Path:
    """Write every mean at full precision. The file is replaced whole or not at all."""
    path = run.path / "summary.csv"
    write_file(path, summary_text(run).encode())
    return path


def summary_text(run: Run) -> str:
    excerpt = excerpt_of(run)
    table = bare_means(Groups(excerpt), excerpt.measures)
    truths.flag(table, excerpt, excerpt.measures)
    return to_csv(table, exact=True)
