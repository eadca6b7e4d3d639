"""A row for each planned fit, read a piece at a time so that memory stays flat."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.design.node import parse_number
from simstudy.status import Status
from simstudy.summary import truths
from simstudy.summary.excerpt import Excerpt
from simstudy.summary.grouping import beside

STATUSES = [status.name.lower() for status in sorted(Status)]
_FITS_PER_READ = 20_000


class Piece(NamedTuple):
    """Some consecutive rows. The first three arrays hold positions among the labels."""

    scenario: np.ndarray
    procedure: np.ndarray
    status: np.ndarray
    replication: np.ndarray
    numbers: list[np.ndarray]


class FitTable:
    """The fits by scenario, then replication, then procedure, under the column names of `summary.tidy`."""

    def __init__(self, excerpt: Excerpt, measures: Sequence[str]) -> None:
        self.excerpt, self.measures = excerpt, list(measures)
        self._numbers = [*measures, "n_warnings"]
        scenarios, procedures = excerpt.scenarios.reset_index(), excerpt.procedures.reset_index()
        for name in procedures.filter(regex="^option_"):
            procedures[name] = _typed(procedures[name])
        if excerpt.out_of_reach:
            procedures["out_of_reach"] = procedures["procedure"].isin(excerpt.out_of_reach)
        if (doubts := truths.in_doubt(excerpt)).any():
            scenarios["truth_in_doubt"] = doubts
        header = pd.DataFrame(columns=["replication", "status", *self._numbers])
        self.columns = list(beside(scenarios[:0], beside(procedures[:0], header, "option"), "factor"))
        self.scenarios, self.procedures = _rows(scenarios), _rows(procedures)

    def __len__(self) -> int:
        return int(self.excerpt.counts["n_planned"].sum())

    def __iter__(self) -> Iterator[Piece]:
        excerpt, sizes = self.excerpt, self.excerpt.results.sizes
        width = min(sizes["replication"], max(1, _FITS_PER_READ // sizes["procedure"]))
        together = max(1, _FITS_PER_READ // (sizes["procedure"] * width))
        for first in range(0, len(excerpt.rows), together):
            chosen = np.arange(first, min(first + together, len(excerpt.rows)))
            for start in range(0, excerpt.counts["n_planned"][chosen].max(), width):
                yield self._piece(chosen, slice(start, start + width))

    def _piece(self, chosen: np.ndarray, window: slice) -> Piece:
        excerpt = self.excerpt

        def read(name: str) -> np.ndarray:
            if name not in excerpt.results.data_vars:  # the scaled test MSE is not stored
                return read("test_mse") / excerpt.noise_variance[chosen, None, None]
            values = excerpt.results.variables[name][excerpt.rows[chosen], :, window].values
            return values[:, excerpt.chosen].transpose(0, 2, 1)

        status = read("status")
        planned = status != Status.NOT_PLANNED
        scenario, replication, procedure = np.nonzero(planned)
        numbers = [read(name)[planned] for name in self._numbers]
        return Piece(chosen[scenario], procedure, status[planned], window.start + replication + 1, numbers)


def _typed(option: pd.Series) -> pd.Series:
    """An option's values as numbers, if they all are. The results hold them as text."""
    numbers = {text: parse_number(text) for text in option if text}
    return (
        option
        if None in numbers.values()
        else pd.Series([numbers.get(it, "") for it in option], dtype=object)
    )


def _rows(table: pd.DataFrame) -> list[list[Any]]:
    return table.astype(object).to_numpy().tolist()
