"""The rankings behind the findings, made so that no procedure wins by failing on the hard data sets."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from simstudy.console import plural
from simstudy.report.parts import Part
from simstudy.report.sentences import Name, Sentence, listed, scenarios_of
from simstudy.summary import ranks
from simstudy.summary.excerpt import Excerpt
from simstudy.summary.floors import least_error

_ROUNDING = 1e-9


def contested(excerpt: Excerpt) -> Excerpt:
    """The excerpt under the rule by which winners are named. Oracles compete only with each other."""
    usable = excerpt.procedures.drop(index=excerpt.out_of_reach)
    if len(usable):
        excerpt = replace(excerpt, procedures=usable)
    return replace(excerpt, policy=replace(excerpt.policy, contest=True))


def standing(excerpt: Excerpt, measure: str, better: str | None = None) -> pd.DataFrame:
    """By procedure, the ranks of the averages over the scenarios."""
    return ranks(excerpt, measure, better=better, by=[]).set_index("procedure")


class Contest:
    """A part's procedures, ranked by prediction error. `each` has their ranks in each scenario."""

    def __init__(self, part: Part) -> None:
        self.part, self.excerpt = part, contested(part.excerpt)
        self.each = ranks(self.excerpt, part.error)

    @cached_property
    def error(self) -> pd.DataFrame:
        """The ranks by prediction error averaged over the scenarios."""
        return standing(self.excerpt, self.part.error)

    @cached_property
    def n_scenarios(self) -> int:
        """The number of scenarios in which any procedure competes."""
        return self.each.dropna(subset="rank")["scenario"].nunique()

    @cached_property
    def record(self) -> pd.DataFrame:
        """By procedure, the numbers of scenarios in which it is among the best and in which it competes."""
        each = self.each.assign(wins=self.each["among_best"], entered=self.each["rank"].notna())
        return each.groupby("procedure", sort=False)[["wins", "entered"]].sum()

    @cached_property
    def _absent(self) -> np.ndarray:
        """By scenario and procedure, whether it does not compete though another does."""
        return (self.excerpt.n_counted == 0) & self.excerpt.n_counted.any(axis=1, keepdims=True)

    @cached_property
    def _is_barred(self) -> np.ndarray:
        """Which procedures lack too many fits to compete in a scenario that they apply to."""
        counts = self.excerpt.counts
        return (self._absent & (counts["n_usable"] + counts["n_failed"] > 0)).any(axis=0)

    @property
    def basis(self) -> Sentence:
        """What the findings rest on, if that is not every planned fit."""
        counts = self.excerpt.counts
        common = int(self.excerpt.n_counted.max(axis=1).sum())
        planned = counts["n_planned"].max(axis=1)[counts["n_usable"].any(axis=1)].sum()
        if common == planned and not self._is_barred.any():
            return []
        used = f"the procedures that compete are compared on {plural(common, 'common replication')}"
        if (self.excerpt.n_counted > 0).sum(axis=1).max() == 1:
            used = f"the findings rest on {plural(common, 'replication')}"
        some = f" of the {planned:,} planned" if common < planned else ""
        return [f"In {scenarios_of(self.part)}, {used}{some}."]

    @property
    def failures(self) -> Sentence:
        """The sentences that say which procedures lack too many fits to compete."""
        counts, total = self.excerpt.counts, len(self.excerpt.scenarios)
        lacking = (counts["n_failed"] + counts["n_not_applicable"] - counts["n_substituted"]).sum(axis=0)
        planned, absent = counts["n_planned"].sum(axis=0), self._absent.sum(axis=0)
        sentence: Sentence = []
        for own in np.flatnonzero(self._is_barred):
            competes = self.excerpt.n_counted[:, own].any()
            where = f" in {absent[own]:,} of the {total:,} scenarios" if competes else ""
            sentence += [
                " " if sentence else f"In {scenarios_of(self.part)}, ",
                Name(self.excerpt.procedures.index[own]),
                f" lacks {lacking[own]:,} of its {planned[own]:,} fits, and so does not compete{where}.",
            ]
        if (self._absent & (counts["n_usable"] > 0)).any() and sentence:
            sentence.append(" Fits that succeed may be the easy ones, so only the tables give their means.")
        return sentence

    @property
    def inapplicable(self) -> Sentence:
        """The sentences that say which other procedures do not apply to some scenarios at all."""
        counts = self.excerpt.counts
        outside = (self._absent & (counts["n_not_applicable"] > 0)).sum(axis=0) * ~self._is_barred
        sentence: Sentence = []
        for count in dict.fromkeys(outside[outside > 0].tolist()):
            names = self.excerpt.procedures.index[outside == count]
            does = "do" if len(names) > 1 else "does"
            sentence += [" "] * bool(sentence) + listed(names)
            sentence.append(
                f" {does} not apply to {scenarios_of(self.part, count)}, and so {does} not compete there."
            )
        return sentence

    def excess(self, label: str) -> pd.Series | None:
        """How far a procedure is behind the leader, as a fraction of the leader's reducible error.

        This gives the `average`, and the `least` and `most` in a scenario, or None if that error is unknown.
        """
        if self._reducible is None:
            return None
        own, best = self._reducible[label], self._reducible[self.error["mean"].idxmin()]
        average, each = own.mean() / best.mean() - 1, own / best - 1
        return pd.Series({"average": average, "least": each.min(), "most": each.max()})

    @cached_property
    def _reducible(self) -> pd.DataFrame | None:
        """The reducible error by scenario and procedure, over the scenarios that enter the averages."""
        ranked = self.error.index[self.error["mean"].notna()]
        errors = self.each.pivot(index="scenario", columns="procedure", values="mean")[ranked].dropna()
        least = pd.Series(least_error(self.excerpt, self.part.error), self.excerpt.scenarios.index)
        reducible = errors.sub(least[errors.index], axis=0)
        leader = self.error["mean"].idxmin()
        return reducible if (reducible[leader] > _ROUNDING * errors[leader]).all() else None
