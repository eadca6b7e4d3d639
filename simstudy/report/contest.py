"""The rankings behind the findings, made so that no procedure wins by failing on the hard data sets."""

from dataclasses import replace
from functools import cached_property

import pandas as pd

from simstudy.report.parts import Part
from simstudy.report.sentences import Name, Sentence, listed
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
    def barred(self) -> pd.Series:
        """For those that lack too many fits to compete in some scenario, the number of such scenarios."""
        counts = self.excerpt.counts
        tried = counts["n_usable"] + counts["n_failed"] > 0
        out = tried & (self.excerpt.n_counted == 0) & self.excerpt.n_counted.any(axis=1, keepdims=True)
        scenarios = pd.Series(out.sum(axis=0), self.excerpt.procedures.index)
        return scenarios[scenarios > 0]

    @property
    def basis(self) -> Sentence:
        """What a finding rests on, if that is not every planned fit."""
        counts, barred = self.excerpt.counts, self.barred.index
        common = self.excerpt.n_counted.max(axis=1).sum()
        planned = counts["n_planned"].max(axis=1)[counts["n_usable"].any(axis=1)].sum()
        if common == planned and barred.empty:
            return []
        some = f" of the {planned:,} planned" if common < planned else ""
        without = [", without ", *listed(barred)] if len(barred) else []
        return [f" Compared on {common:,} common replication{'s' * int(common > 1)}{some}", *without, "."]

    @property
    def failures(self) -> Sentence:
        """The sentence that says which procedures do not compete, and why."""
        counts = self.excerpt.counts
        lacking = counts["n_failed"] + counts["n_not_applicable"] - counts["n_substituted"]
        sentence: Sentence = []
        for label, scenarios in self.barred.items():
            own = self.excerpt.procedures.index.get_loc(label)
            tally = f"{lacking[:, own].sum():,} of its {counts['n_planned'][:, own].sum():,} fits"
            where = f" in {scenarios} of the {len(lacking)} scenarios" * (len(lacking) > 1)
            sentence += [Name(str(label)), f" lacks {tally}, and does not compete{where}. "]
        return [*sentence, "The fits that succeed may be the easy ones; any that did are in the Tables."]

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
