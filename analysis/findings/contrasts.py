"""One procedure against another on the same data, judged on the error that a method could have avoided."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from simstudy import open_run
from simstudy.families import FAMILIES
from simstudy.status import Status
from simstudy.summary.excerpt import excerpt_of
from simstudy.summary.floors import least_error

_MEASURES = (
    "status",
    "n_selected",
    "fnr",
    "relative_risk",
    "false_coverage",
    "interval_width",
    "interval_power",
)


class Estimate(NamedTuple):
    value: float
    mcse: float

    def __format__(self, sign: str) -> str:
        """The value, to the digits its Monte Carlo SE supports, and that SE (at least 0.1) in brackets."""
        digits = int(self.mcse < 0.95)
        return f"{self.value:{sign}z.{digits}f} ({max(self.mcse, 0.1):.{digits}f})".replace(
            "-", "\N{MINUS SIGN}"
        )


class Contrast(NamedTuple):
    """The first procedure against the second."""

    error: Estimate  # per cent more reducible error: the geometric mean of the scenarios' ratios
    by_scenario: np.ndarray  # the same, in each scenario
    wins: int  # scenarios in which the 95% interval of the difference lies below 0
    losses: int
    size: Estimate
    missed: Estimate  # the difference in the false negative rate, in percentage points

    @property
    def range(self) -> str:
        """The range of the middle 90% of the scenarios. The extremes of hundreds would be mostly noise."""
        low, high = np.quantile(self.by_scenario, [0.05, 0.95])
        return f"{low:+z.0f} to {high:+z.0f}".replace("-", "\N{MINUS SIGN}")


@dataclass(frozen=True)
class Study:
    """Some scenarios of a run. Each measure is an array of procedures by scenarios by replications."""

    scenarios: pd.DataFrame
    procedures: list[str]
    measures: dict[str, np.ndarray]

    @classmethod
    def read(cls, folder: Path) -> "Study":
        with open_run(folder) as run:
            if run.is_partial:
                raise SystemExit(f"{folder} is partial. Run its design to the end first.")
            results, whole = run.results, excerpt_of(run)

            def read(name: str) -> np.ndarray:
                return results[name].transpose("procedure", "scenario", "replication").to_numpy()

            measures = {name: read(name) for name in _MEASURES if name in results}
            measures["reducible"] = np.full(measures["fnr"].shape, np.nan)
            for family in set(families := whole.factor("family")):
                error, own = FAMILIES[family].error, families == family
                measures["reducible"][:, own] = (read(error) - least_error(whole, error)[:, None])[:, own]
            factors = {name: it.to_numpy() for name, it in results.coords.items() if it.dims == ("scenario",)}
            return cls(pd.DataFrame(factors), list(results["procedure"].to_numpy()), measures)

    def where(self, condition: str) -> "Study":
        """The scenarios that meet a condition in the syntax of `DataFrame.query`."""
        kept = self.scenarios.eval(condition).to_numpy()
        if not kept.any():
            raise SystemExit(f"No scenario has {condition}.")
        measures = {name: values[:, kept] for name, values in self.measures.items()}
        return replace(self, scenarios=self.scenarios[kept], measures=measures)

    @property
    def counts(self) -> dict[str, Any]:
        status = self.measures["status"]
        applicable = status[status != Status.NOT_APPLICABLE]
        return {
            "replications": status.shape[2],
            "fits": applicable.size,
            "failed": np.count_nonzero(applicable),
        }

    def per_cent(self, measure: str, procedure: str) -> Estimate:
        """The mean of a measure that is a share."""
        return _average(100 * self._of(measure, procedure))

    def median(self, measure: str, procedure: str) -> float:
        return float(np.nanmedian(self._of(measure, procedure)))

    def share_selecting(self, procedure: str) -> Estimate:
        """The percentage of the replications in which the procedure selects anything."""
        sizes = self._of("n_selected", procedure)
        return _average(100 * np.where(np.isnan(sizes), np.nan, sizes > 0))

    def contrast(self, first: str, second: str, twin: "Study | None" = None) -> Contrast:
        """Compare two procedures on the replications in which both have a fit.

        The second may come from `twin`, whose scenarios pair up with these, such as those without gaps.
        """

        def both(measure: str) -> tuple[np.ndarray, np.ndarray]:
            return self._of(measure, first), (twin or self)._of(measure, second)

        def difference(measure: str) -> np.ndarray:
            return np.subtract(*both(measure))

        gaps = difference("reducible")
        own, other = (np.where(np.isnan(gaps), np.nan, it) for it in both("reducible"))
        own_mean, other_mean = (np.nanmean(it, axis=1, keepdims=True) for it in (own, other))
        ratios = (own_mean / other_mean).ravel()
        ratio = math.exp(np.log(ratios).mean())
        log_mcse = _average(own / own_mean - other / other_mean).mcse  # by the delta method
        mean, mcse, count = _by_scenario(gaps)
        margin = stdtrit(count - 1, 0.975) * mcse
        return Contrast(
            error=Estimate(100 * (ratio - 1), 100 * ratio * log_mcse),
            by_scenario=100 * (ratios - 1),
            wins=int((mean < -margin).sum()),
            losses=int((mean > margin).sum()),
            size=_average(difference("n_selected")),
            missed=_average(100 * difference("fnr")),
        )

    def _of(self, measure: str, procedure: str) -> np.ndarray:
        return self.measures[measure][self.procedures.index(procedure)]


def _by_scenario(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    count = np.count_nonzero(~np.isnan(values), axis=1)
    return np.nanmean(values, axis=1), np.nanstd(values, axis=1, ddof=1) / np.sqrt(count), count


def _average(values: np.ndarray) -> Estimate:
    """The mean over scenarios, with its Monte Carlo SE. Their draws are independent."""
    mean, mcse, _ = _by_scenario(values)
    return Estimate(mean.mean(), math.sqrt((mcse**2).sum()) / len(mcse))
