"""A run's summary.csv."""

from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.summary.averages import means
from simstudy.summary.tables import to_csv

if TYPE_CHECKING:
    from simstudy.store.run import Run


def write_summary(run: "Run") -> Path:
    """Write every mean at full precision. The file is replaced whole or not at all."""
    path = run.path / "summary.csv"
    draft = path.with_suffix(".csv.tmp")
    draft.write_text(to_csv(means(run), exact=True), encoding="utf-8", newline="")
    return draft.replace(path)
