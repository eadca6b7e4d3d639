"""One procedure against another, on the same data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from simstudy import open_run, summary


class Estimate(NamedTuple):
    value: float
    mcse: float

    def __format__(self, sign: str) -> str:
        """The value to the digits that its Monte Carlo SE supports, and that SE in brackets."""
        digits = min(max(-math.floor(math.log10(self.mcse / 3)), 0), 3) if self.mcse > 0 else 0
        return f"{self.value:{sign}.{digits}f} ({self.mcse:.{digits}f})".replace("-", "\N{MINUS SIGN}")


class Contrast(NamedTuple):
    """The first procedure minus the second."""

    size: Estimate
    false_negatives: Estimate  # points of the false negative rate
    error: Estimate  # per cent
    wins: int  # scenarios in which the 95% interval of the error's ratio lies below 1
    losses: int
    smaller: int  # those in which the interval of the difference in size lies below 0
    scenarios: int
    worst: Estimate  # the largest rise in error, in per cent
    worst_scenario: str


@dataclass(frozen=True)
class Study:
    """A run, or one family's part of it."""

    folder: Path
    error: str
    where: Mapping[str, Any]

    def __post_init__(self) -> None:
        run = open_run(self.folder)
        if run.is_partial:
            raise SystemExit(f"{self.folder} is partial. Run its design to the end first.")

    def mean(self, procedure: str, measure: str, **where: Any) -> Estimate:
        chosen = {**self.where, **where, "procedure": procedure}
        return _estimate(summary.means(self.folder, measure, where=chosen, by=[]).iloc[0], "mean")

    def contrast(self, first: str, second: str, **where: Any) -> Contrast:
        chosen = {**self.where, **where, "procedure": first}

        def rows(table: Any, measure: str, by: Sequence[str] | None) -> pd.DataFrame:
            found = table(self.folder, measure, reference=second, where=chosen, by=by)
            return found[found["procedure"] == first]

        errors, sizes = rows(summary.ratios, self.error, None), rows(summary.differences, "n_selected", None)
        worst = errors.loc[errors["ratio"].idxmax()]
        return Contrast(
            size=_estimate(rows(summary.differences, "n_selected", []).iloc[0], "difference"),
            false_negatives=_estimate(rows(summary.differences, "fnr", []).iloc[0], "difference", 100),
            error=_estimate(rows(summary.ratios, self.error, []).iloc[0], "ratio", 100, 1),
            wins=(errors["upper"] < 1).sum(),
            losses=(errors["lower"] > 1).sum(),
            smaller=(sizes["upper"] < 0).sum(),
            scenarios=len(errors),
            worst=_estimate(worst, "ratio", 100, 1),
            worst_scenario=worst["scenario"],
        )

    def counts(self) -> pd.Series:
        """What became of the fits."""
        return summary.missing(self.folder, where=dict(self.where), by=[]).filter(like="n_").sum()


def _estimate(row: pd.Series, column: str, scale: float = 1, origin: float = 0) -> Estimate:
    return Estimate(scale * (row[column] - origin), scale * row["mcse"])
