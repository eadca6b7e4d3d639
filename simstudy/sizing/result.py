"""The answers of a sample size search, as tables, text and a figure."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.design.design import Design
from simstudy.display.table import Cell, Table
from simstudy.display.terminal import TerminalScreen
from simstudy.sizing.riley import SHRINKAGE, riley_n
from simstudy.sizing.search import Answer, SearchOutcome
from simstudy.sizing.target import SizeTarget
from simstudy.summary.names import key_as_table, key_to

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WHOLE_NUMBERS = ("n", "lower", "upper", "riley_n")
_IN_WORDS = {
    SearchOutcome.ALWAYS_MET: "met at every n tried",
    SearchOutcome.NOT_REACHED: "not reached",
    SearchOutcome.ONLY_SMALL: "only in small samples",
    SearchOutcome.UNCLEAR: "unclear",
    SearchOutcome.NO_VALUES: "no values",
}


class SizeFinding(NamedTuple):
    """What the search found for one scenario and procedure."""

    scenario: str
    procedure: str
    answer: Answer
    note: str
    values: dict[int, np.ndarray]  # by n
    p: int
    r2: float | None  # Cox and Snell's, where Riley's criterion applies

    @property
    def riley_n(self) -> int | None:
        return riley_n(self.p, self.r2) if self.r2 else None


@dataclass(frozen=True, eq=False, repr=False)
class SampleSizes:
    """What `size` returns. Printing it shows the tables of `simstudy size`.

    Attributes:
        notes: Cautions that concern the whole search.

    Examples:
        >>> import simstudy
        >>> design = {"scenarios": [{"p": 3, "sparsity": 1, "snr": 1}], "methods": ["oracle"]}
        >>> sizes = simstudy.size(design, "fpr<=0.1", "sizes", jobs=1, max_n=40)
        >>> sizes.table[["procedure", "n", "verdict"]]
          procedure   n     verdict
        0    oracle  10  always_met
    """

    notes: list[str]
    _design: Design
    _target: SizeTarget
    _findings: list[SizeFinding]
    _names: dict[str, str]  # what people read, by label

    def to_records(self) -> list[dict[str, Any]]:
        """The list that `size.json` holds.

        Returns:
            A dictionary for each scenario and procedure, with the columns of `table`, and None for no value.
        """
        return [
            {"scenario": each.scenario, "procedure": each.procedure}
            | {"n": each.answer.n, "lower": each.answer.lower, "upper": each.answer.upper}
            | {"verdict": str(each.answer.verdict), "riley_n": each.riley_n, "note": each.note}
            for each in self._findings
        ]

    @property
    def table(self) -> pd.DataFrame:
        """For each `scenario` and `procedure`: `n`, `lower`, `upper`, `verdict`, `riley_n` and a `note`."""
        return pd.DataFrame(self.to_records()).astype(dict.fromkeys(_WHOLE_NUMBERS, "Int64"))

    @property
    def curve(self) -> pd.DataFrame:
        """For each `scenario`, `procedure` and `n` tried: `mean`, `mcse`, `n_used` and `n_missing`."""
        rows = [
            (each.scenario, each.procedure, n, *_summary(values))
            for each in self._findings
            for n, values in sorted(each.values.items())
        ]
        return pd.DataFrame(
            rows, columns=["scenario", "procedure", "n", "mean", "mcse", "n_used", "n_missing"]
        )

    def plot(self, *, footnote: bool = True) -> "Figure":
        """Draw the measure's mean against n, with the target and the answers.

        Args:
            footnote: Whether to print the caption beneath the figure.

        Returns:
            A matplotlib figure with a panel for each scenario, up to the first 24.
        """
        from simstudy.sizing.figure import draw

        return draw(self._design, self._target, self.table, self.curve, self._names, self.notes, footnote)

    def __repr__(self) -> str:
        return self._screen().text(110).rstrip()

    def __rich__(self) -> TerminalScreen:
        return self._screen()

    def _screen(self) -> TerminalScreen:
        parts: list[Table | str] = [
            f"The smallest n with {self._target.in_words}, and its Monte Carlo error",
            "",
        ]
        for scenario in dict.fromkeys(each.scenario for each in self._findings):
            own = [each for each in self._findings if each.scenario == scenario]
            rows = [[self._names[each.procedure], *_cells(each.answer)] for each in own]
            parts.append(Table(["Procedure", "n", "95% interval"], rows, scenario))
            sentences = [f"{self._names[each.procedure]}: {each.note}" for each in own if each.note]
            if own[0].r2:
                sentences.append(
                    f"Riley's first criterion gives n = {own[0].riley_n:,}, for an expected shrinkage of "
                    f"{SHRINKAGE}, p = {own[0].p:,} and the true model's Cox-Snell R² of {own[0].r2:.3g}."
                )
            parts += [*sentences, ""] if sentences else []
        return TerminalScreen([*parts, *key_as_table(key_to(self._names)), *self.notes])


def _cells(answer: Answer) -> list[Cell]:
    if answer.verdict is not SearchOutcome.FOUND:
        return [Cell(_IN_WORDS[answer.verdict]), Cell("")]
    interval = f"{answer.lower:,} to {answer.upper:,}" if answer.lower else f"up to {answer.upper:,}"
    return [Cell(f"{answer.n:,}"), Cell(interval)]


@np.errstate(all="ignore")
def _summary(values: np.ndarray) -> tuple[float, float, int, int]:
    known = values[~np.isnan(values)]
    mcse = known.std(ddof=1) / len(known) ** 0.5 if len(known) > 1 else np.nan
    return known.mean() if len(known) else np.nan, mcse, len(known), len(values) - len(known)
