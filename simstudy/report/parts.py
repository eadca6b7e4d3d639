"""The parts of a run whose results can be set side by side."""

from dataclasses import dataclass

import pandas as pd

from simstudy.families import FAMILIES
from simstudy.scenarios.overlap import overlap_notes
from simstudy.summary.averages import why_unranked
from simstudy.summary.excerpt import Excerpt
from simstudy.summary.filters import as_text
from simstudy.summary.headline import prediction_error

_SCHEMES = {"cv": "cross-validation", "subsample": "subsampling", "bootstrap": "the bootstrap"}
RESAMPLED = (
    "The results on real data rest on {} alone. Their standard errors allow, approximately, for other "
    "samples from the population, so more splits shrink them only up to a point."
)
PLASMODE = "Plasmode results are conditional on the covariates of {}."


@dataclass(frozen=True)
class Part:
    """Scenarios of one family that all have a known truth, or all lack one."""

    title: str
    excerpt: Excerpt
    error: str  # the measure of prediction error
    has_truth: bool
    caveat: str


def by_family(excerpt: Excerpt) -> list[Part]:
    """Split the scenarios into parts that can share a figure."""
    return _split(excerpt, by_data=False)


def by_data_set(excerpt: Excerpt) -> list[Part]:
    """Split the scenarios into parts that can be averaged."""
    return _split(excerpt, by_data=True)


def _split(excerpt: Excerpt, *, by_data: bool) -> list[Part]:
    data = ["dataset", "outcome", "scheme", "test_rows"]
    factors = excerpt.scenarios.reindex(columns=["source", "family", *data]).map(as_text)
    factors["test_rows"] = (factors["source"] == "plasmode") & (factors["test_rows"] == "unseen")
    factors["real"] = factors["source"] == "resample"
    # The outcome is worth naming only if a data set is used with more than one.
    factors.loc[factors.groupby(["real", "dataset"])["outcome"].transform("nunique") == 1, "outcome"] = ""
    parts = []
    keys = ["real", "family", *(data if by_data else [])]
    for (real, family, *_), own in factors.groupby(keys, sort=False):
        data_sets = [name for name in own["dataset"].unique() if name]
        which = f"the data set{'s' * (len(data_sets) > 1)} {' and '.join(data_sets)}"
        chosen = excerpt.only(own.index)
        caveat = (RESAMPLED if real else PLASMODE).format(which) if data_sets else ""
        part = Part(
            title=_title(own.iloc[0], by_data),
            excerpt=chosen,
            error=prediction_error(chosen, str(family)),
            has_truth=not real,
            caveat=" ".join([caveat, *overlaps(chosen), *why_unranked(chosen)]),
        )
        parts.append(part)
    return parts


def overlaps(excerpt: Excerpt) -> list[str]:
    rows = excerpt.run.provenance.get("plasmode_rows", {}) if excerpt.run else {}
    return overlap_notes((factors.to_dict() for _, factors in excerpt.scenarios.iterrows()), rows)


def _title(factors: pd.Series, by_data: bool) -> str:
    outcome = FAMILIES[factors["family"]].title
    if not (by_data and factors["dataset"]):
        return f"{'Real' if factors['real'] else 'Simulated'} data, {outcome}"
    if not factors["real"]:
        tested = ", on unseen rows" if factors["test_rows"] else ""
        return f"Plasmode data from {factors['dataset']}, {outcome}{tested}"
    named = f", outcome {factors['outcome']}" if factors["outcome"] else ""
    return f"The {factors['dataset']} data{named}, by {_SCHEMES[factors['scheme']]}"
