"""What tells an excerpt's scenarios apart, as text fit for titles and axes."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simstudy.summary.excerpt import Excerpt
from simstudy.summary.filters import as_text, count_rows, telling_apart
from simstudy.summary.readable import FACTOR_TITLES

DATA = "data"  # one factor that stands for both the source and the data set
KINDS = (DATA, "outcome", "scheme", "family")  # results that differ in these are never averaged

# A mechanism's options are factors too, and may have the name of a column that a figure works with.
_TAKEN = {
    *(DATA, "method", "procedure", "metric", "reference", "probability"),
    *("value", "lower", "upper", "mean", "mcse", "difference", "quantile"),
}


@dataclass(frozen=True)
class Factors:
    """The scenarios' factors as text. `table` has those that vary, KINDS first, and `fixed` the others."""

    excerpt: Excerpt
    table: pd.DataFrame
    fixed: dict[str, str]
    partly_fixed: dict[str, str]  # these do not apply to every scenario

    @classmethod
    def of(cls, excerpt: Excerpt) -> "Factors":
        texts = as_texts(excerpt.scenarios)
        varying = telling_apart(texts, [name for name in texts if len(set(texts[name]) - {""}) > 1])
        others = [name for name in texts if name not in varying and any(texts[name])]
        fixed = {name: max(texts[name]) for name in others if all(texts[name])}
        partly = {name: max(texts[name]) for name in others if name not in fixed}
        return cls(excerpt, texts[varying], fixed, partly)

    @property
    def kinds(self) -> list[str]:
        return [name for name in KINDS if name in self.table]

    @property
    def by_importance(self) -> list[str]:
        names = [name for name in dict.fromkeys([*KINDS, *FACTOR_TITLES, *self.table]) if name in self.table]
        return [name for name in names if name != "n" or not self.n_follows_epv]

    @property
    def n_follows_epv(self) -> bool:
        """Whether n only restates the events per variable, so that one of the two is enough for a figure."""
        others = [name for name in self.table if name != "n"]
        return "epv" in others and count_rows(self.table, others) == len(self.table)

    @property
    def grouped(self) -> Excerpt:
        """The excerpt with these as its factors, for a summary's `by`."""
        return replace(self.excerpt, scenarios=self.table)

    def among(self, scenarios: list[str]) -> "Factors":
        """The same factors for some of the scenarios, without the fixed ones that apply to none of these."""
        texts = as_texts(self.excerpt.scenarios).loc[scenarios]
        partly = {name: value for name, value in self.partly_fixed.items() if any(texts[name])}
        return Factors(self.excerpt.only(scenarios), self.table.loc[scenarios], self.fixed, partly)

    def resolve(self, name: str, argument: str) -> list[str]:
        """The columns that stand for a factor the user named: none if it does not vary."""
        if name not in self.table:
            self.excerpt.find_column(name, argument)  # this raises if the name is unknown
        if name == "scenario":
            return list(self.table)
        if name in ("source", "dataset") or (name == "test_rows" and name not in self.table):
            name = DATA
        elif name in self.excerpt.scenarios:
            name = _own_name(name)
        return [name] if name in self.table else []

    def levels(self, name: str) -> list[str]:
        """A factor's levels: numbers in rising order, and words in the order of the design."""
        values = list(dict.fromkeys(self.table[name]))
        return sorted(values, key=lambda text: float(text or "inf")) if self.is_numeric(name) else values

    def is_numeric(self, name: str) -> bool:
        values = self.table[name][self.table[name] != ""]
        return bool(pd.to_numeric(values, errors="coerce").notna().all())

    def ordered(self, names: list[str]) -> pd.DataFrame:
        """The scenarios in nested order, the last factor changing fastest."""
        places = [self.table[name].map(self.levels(name).index) for name in reversed(names)]
        return self.table.iloc[np.lexsort(places)][names] if names else self.table[names]

    def spread(self, most: int) -> list[str]:
        """Up to `most` scenarios with usable fits, shared between the kinds and spread evenly within each."""
        usable = self.table[self.excerpt.counts["n_usable"].any(axis=1)]
        kinds = [own.index for _, own in usable.groupby(self.kinds or (lambda _: 0), sort=False)]
        turns = sorted((place, kind) for kind, members in enumerate(kinds) for place in range(len(members)))
        quotas = Counter(kind for _, kind in turns[:most])
        return [
            members[round(place)]
            for kind, members in enumerate(kinds)
            for place in np.linspace(0, len(members) - 1, quotas[kind])
        ]

    def notes(self, apart: Iterable[str]) -> list[str]:
        """What is averaged over when only these factors are kept apart, and what is held fixed."""
        kept = [name for name in apart if name in self.table]
        count = count_rows(self.table, kept)
        averaged = [
            name for name in self.table if name not in kept and count_rows(self.table, [*kept, name]) > count
        ]
        partly = self.partly_fixed and f"where they apply, {describe(self.partly_fixed)}"
        fixed = "; ".join(part for part in (describe(self.fixed), partly) if part)
        return [
            f"Averaged over {', '.join(averaged)}." if averaged else "",
            f"Fixed factors: {fixed}." if fixed else "",
        ]


def describe(values: Mapping[str, str]) -> str:
    """Such as `binomial, n = 100`."""
    bare = (DATA, "family", "method", "procedure")
    return ", ".join(
        value if name in bare else f"{name} = {value}" for name, value in values.items() if value
    )


def title_of(name: str) -> str:
    return FACTOR_TITLES.get(name, name[:1].upper() + name[1:])


def _own_name(factor: str) -> str:
    return f"factor_{factor}" if factor in _TAKEN else factor


def as_texts(scenarios: pd.DataFrame) -> pd.DataFrame:
    """Every factor as a figure names it; empty where it does not apply."""
    texts = scenarios.map(as_text).astype(object)
    source, dataset = (
        texts.pop(name) if name in texts else pd.Series("", texts.index) for name in ("source", "dataset")
    )
    # What comes with a real data set is no factor of the design, and the usual mechanism needs no mention.
    for name in {"n", "p", "outcome"} & set(texts):
        settled = texts[name].groupby([source, dataset]).transform("nunique") == 1
        texts.loc[settled & (dataset != "" if name in ("p", "outcome") else source == "resample"), name] = ""
    if set(texts.get("mechanism", ())) <= {"", "standard"}:
        texts = texts.drop(columns="mechanism", errors="ignore")
    else:  # a block that names no mechanism must not be averaged with one that does
        texts.loc[(texts["mechanism"] == "") & (source != "resample"), "mechanism"] = "standard"
    if "missing" in texts and len(set(texts.get("missing_by", ())) - {""}) > 1:
        # Beside several causes, the complete data would get a panel without a title.
        texts.loc[(texts["missing"] == "0") & (texts["missing_by"] == ""), "missing_by"] = "none"
    if {"beta", "sparsity"} <= set(texts):
        # Beside named vectors, a null truth would be titled by the pattern that it does not use.
        is_null = texts["sparsity"] == "0"
        own, others = set(texts["beta"][is_null]), set(texts["beta"][~is_null]) - {""}
        if len(own) == 1 and others and not others & {*own, "none"}:
            texts.loc[is_null, "beta"] = "none"
    is_unseen = pd.Series(False, texts.index)
    if "unseen" in set(texts.get("test_rows", ())):
        is_unseen = texts.pop("test_rows") == "unseen"
    data = [
        f"{name} (plasmode{', unseen rows' * unseen})" if kind == "plasmode" else name or "simulated data"
        for kind, name, unseen in zip(source, dataset, is_unseen.tolist(), strict=True)
    ]
    texts = texts.rename(columns=_own_name).assign(**{DATA: data})
    return texts[[name for name in dict.fromkeys([*KINDS, *texts]) if name in texts]]
