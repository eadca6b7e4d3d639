"""Web Table 1 and Figure 3: the standard errors of NNG(O) in the prostate data."""

import pandas as pd

from simstudy import Analysis, analyse

from .procedures import RECOVERED

_PAPERS_FIT = RECOVERED["prostate"]["web_table1", "Estimate"]


class Resampling:
    """Bootstraps at the paper's optimal penalty, at an assignment's 1SE penalty, and tuned again."""

    def __init__(self, first: Analysis, resamples: int) -> None:
        self._dataset, self._seed, self._resamples = first.dataset, first.seed, resamples
        self._fixed: dict[str, tuple[Analysis, pd.DataFrame]] = {}
        # The printed values come out only if a resample's copies of a row may fall in different folds.
        self._tuned = {
            rule: first.bootstrap(label, resamples, split_copies=True)
            for rule, label in (("opt", "NNG(O)"), ("1SE", "NNG(O) 1SE"))
        }

    def at(self, penalty_1se: float) -> dict[str, tuple[pd.DataFrame, dict[str, pd.DataFrame]]]:
        """For each rule: the estimate with its sandwich SE, and the two bootstraps' draws."""
        found = {}
        for rule, spec in (("opt", _PAPERS_FIT), ("1SE", f"nng:initial=ols,penalty={penalty_1se}")):
            if spec not in self._fixed:  # the penalties come from a grid, so assignments share them
                analysis = analyse(self._dataset, methods=spec, seed=self._seed, se="sandwich")
                self._fixed[spec] = analysis, analysis.bootstrap(spec, self._resamples)
            analysis, draws = self._fixed[spec]
            fit = {
                "Estimate": analysis.coefficients()[spec],
                "Sandwich SE": analysis.standard_errors()[spec, "sandwich"],
            }
            found[rule] = pd.DataFrame(fit), {"Fixed": draws, "Tuned": self._tuned[rule]}
        return found

    def table(self, penalty_1se: float) -> pd.DataFrame:
        found = self.at(penalty_1se)
        columns: dict[str, pd.Series] = {}
        for rule, (_, bootstraps) in found.items():
            for kind, draws in bootstraps.items():
                columns |= {f"{kind}, {rule}: mean": draws.mean(), f"{kind}, {rule}: SE": draws.std()}
        return found["opt"][0].assign(**columns)
