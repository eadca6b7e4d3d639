"""A run's summary.csv."""

from pathlib import Path

from simstudy.store.disk import write_file
from simstudy.store.run import Run
from simstudy.summary.averages import means
from simstudy.summary.tables import to_csv


def write_summary(run: Run) -> Path:
    """Write every mean at full precision. The file is replaced whole or not at all."""
    path = run.path / "summary.csv"
    write_file(path, to_csv(means(run), exact=True).encode())
    return path
