"""The standings that findings rest on: nobody wins on the fits that happened to succeed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from simstudy.report.parts import Part
from simstudy.report.sentences import Name, Sentence, listed
from simstudy.summary import ranks
from simstudy.summary.excerpt import Excerpt
from simstudy.summary.floors import least_error

_ROUNDING = 1e-9


def contested(excerpt: Excerpt) -> Excerpt:
    """The excerpt under the rule by which winners are named. Oracles compete only with each other."""
    in_reach = excerpt.procedures.drop(index=excerpt.out_of_reach)
    if len(in_reach):
        excerpt = replace(excerpt, procedures=in_reach)
    return replace(excerpt, policy=replace(excerpt.policy, contest=True))


def standing(excerpt: Excerpt, measure: str, better: str | None = None) -> pd.DataFrame:
    """By procedure, the ranks of the averages over the scenarios."""
    return ranks(excerpt, measure, better=better, by=[]).set_index("procedure")


@dataclass(frozen=True, eq=False)
class Contest:
    part: Part

    @cached_property
    def excerpt(self) -> Excerpt:
        return contested(self.part.excerpt)

    @cached_property
    def each(self) -> pd.DataFrame:
        """The ranks by prediction error in each scenario."""
        return ranks(self.excerpt, self.part.error)

    @cached_property
    def error(self) -> pd.DataFrame:
        return standing(self.excerpt, self.part.error)

    @cached_property
    def barred(self) -> pd.Series:
        """For those that lack too many fits to compete in some scenario, the number of such scenarios."""
        counts = self.excerpt.counts
        tried = counts["n_usable"] + counts["n_failed"] > 0
        out = tried & (self._counted == 0) & self._counted.any(axis=1, keepdims=True)
        scenarios = pd.Series(out.sum(axis=0), self.excerpt.procedures.index)
        return scenarios[scenarios > 0]

    @property
    def basis(self) -> Sentence:
        """What a finding rests on, if that is not every planned fit."""
        counts, barred = self.excerpt.counts, self.barred.index
        common = self._counted.max(axis=1).sum()
        planned = counts["n_planned"].max(axis=1)[counts["n_usable"].any(axis=1)].sum()
        if common == planned and barred.empty:
            return []
        some = f" of the {planned:,} planned" if common < planned else ""
        without = [", without ", *listed(barred)] if len(barred) else []
        return [f" Compared on {common:,} common replication{'s' * int(common > 1)}{some}", *without, "."]

    @property
    def failures(self) -> Sentence:
        """Who is barred, and why."""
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
        """How far a procedure is behind the leader, as a share of the leader's reducible error.

        Its `average`, and the `least` and `most` in a scenario. None if that error is not known.
        """
        if self._reducible is None:
            return None
        own, best = self._reducible[label], self._reducible[self.error["mean"].idxmin()]
        shares = own / best - 1
        return pd.Series(
            {"average": own.mean() / best.mean() - 1, "least": shares.min(), "most": shares.max()}
        )

    @cached_property
    def _reducible(self) -> pd.DataFrame | None:
        """By scenario and procedure, over the scenarios that enter the averages."""
        ranked = self.error.index[self.error["mean"].notna()]
        errors = self.each.pivot(index="scenario", columns="procedure", values="mean")[ranked].dropna()
        least = pd.Series(least_error(self.excerpt, self.part.error), self.excerpt.scenarios.index)
        reducible = errors.sub(least[errors.index], axis=0)
        leader = self.error["mean"].idxmin()
        return reducible if (reducible[leader] > _ROUNDING * errors[leader]).all() else None

    @cached_property
    def _counted(self) -> np.ndarray:
        counts = self.excerpt.counts
        return counts["n_usable"] - counts["n_dropped"] + counts["n_substituted"]
