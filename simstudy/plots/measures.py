"""Which measure a figure shows, what it is called and where it applies."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from simstudy.errors import InputError, suggest
from simstudy.families import FAMILIES
from simstudy.plots import captions
from simstudy.plots.factors import Factors
from simstudy.summary import means, quantiles
from simstudy.summary.excerpt import SCALED_MSE, Excerpt
from simstudy.summary.headline import prediction_error
from simstudy.summary.layout import standard_error
from simstudy.summary.sizes import ENDS

Statistic = Literal["mean", "median"]

NORMAL_QUANTILE = 1.96  # a 95% interval is the mean plus or minus so many standard errors
PREDICTION_ERRORS = (SCALED_MSE, "relative_test_error", "brier", *(own.error for own in FAMILIES.values()))
# These errors can be compared by their ratios, unlike rates, which may be near zero.
ERRORS = (*PREDICTION_ERRORS, "model_error", "relative_risk", "coef_error", "mape", "seconds")
_WIDEST_SLOPE = 10  # an axis shows slopes up to this multiple of the largest median
_CUT_SLOPE = 2  # a bar that ends beyond that is shown up to this multiple
SPAN = ["value", "lower", "reach"]  # the columns of `with_intervals` that an axis is fitted to
_HINTS = {
    "n_selected": "lower is simpler",
    "calibration_slope": "1 is ideal",
    "calibration_intercept": "0 is ideal",
}


class CannotDraw(InputError):
    """The chosen results do not suit this figure. A report goes on without it."""


def nothing_usable(excerpt: Excerpt) -> CannotDraw:
    return CannotDraw(f"None of the chosen fits is usable. {excerpt.notes[-1]}")


def prediction_measure(excerpt: Excerpt) -> str:
    """The first measure of prediction error that half the scenarios have; failing that, the commonest."""
    errors = [
        prediction_error(excerpt.only(own), family)
        for kind in (~excerpt.is_real, excerpt.is_real)
        for family, judged in FAMILIES.items()
        if judged.error in excerpt.measures and (own := kind & (excerpt.factor("family") == family)).any()
    ]
    for names in (errors, excerpt.measures):
        counts = [_has_values(excerpt, name).any(axis=1).sum() for name in names]
        if any(counts):
            return names[int(np.argmax(np.minimum(counts, len(excerpt.scenarios) / 2)))]
    raise nothing_usable(excerpt)


def measured(excerpt: Excerpt, *measures: str) -> tuple[Factors, list[str]]:
    """The scenarios that have these measures, and the notes on what is left out and what is missing."""
    present = np.all([_has_values(excerpt, name) for name in excerpt.check_measures(measures)], axis=0)
    keep = present.any(axis=1)
    names = " and ".join(measures)
    if not keep.any():
        raise CannotDraw(
            f"measure: no chosen scenario has values of {names}. Choose other measures or scenarios. "
            + excerpt.notes[-1]
        )
    concerned = captions.concerned(excerpt, keep)
    notes = [
        captions.not_shown(int((~concerned).sum()), " and ".join(map(excerpt.in_words, measures))),
        captions.not_shown(int((concerned & ~keep).sum()), "fits to compare"),
        *captions.absent_notes(excerpt, present.any(axis=0)),
        *captions.missing_notes(excerpt if concerned.all() else excerpt.only(concerned)),
    ]
    return Factors.of(excerpt if keep.all() else excerpt.only(keep)), notes


def for_statistic(excerpt: Excerpt, statistic: Statistic) -> Excerpt:
    """The excerpt as this statistic reads it: a median counts an empty model's slope as infinite."""
    if statistic not in (known := get_args(Statistic)):
        raise InputError(f"statistic: '{statistic}' is unknown. {suggest(str(statistic), known)}")
    return replace(excerpt, infinite_slopes=statistic == "median")


def with_intervals(
    factors: Factors, measure: str, by: list[str], statistic: Statistic = "mean"
) -> pd.DataFrame:
    """Means with their intervals, or medians with quartiles, in the columns `value`, `lower` and `upper`.

    `reach` says how far up an axis must show the interval.
    """
    if statistic == "median":
        table = quantiles(factors.grouped, measure, (0.25, 0.5, 0.75), by=by)
        lower, value, upper = table["quantile"].to_numpy().reshape(-1, 3).T
        steepest = steepest_shown(factors.excerpt, measure, value)
        reach = np.where(upper > steepest, steepest * _CUT_SLOPE / _WIDEST_SLOPE, upper)
        return table.iloc[1::3].assign(value=value, lower=lower, upper=upper, reach=reach)
    table = means(factors.grouped, measure, by=by)
    value = table["mean"]
    half_width = NORMAL_QUANTILE * standard_error(table)
    low, high = (end for _, end in table.reindex(columns=ENDS).items())
    lower, upper = low.fillna(value - half_width), high.fillna(value + half_width)
    return table.assign(value=value, lower=lower, upper=upper, reach=upper)


def steepest_shown(excerpt: Excerpt, measure: str, medians: np.ndarray) -> float:
    """The largest quantile that an axis must show. A nearly empty model's slope would flatten all others."""
    largest = np.max(medians, where=np.isfinite(medians), initial=1)
    return _WIDEST_SLOPE * largest if excerpt.is_slope(measure) else np.inf


def intervals_note(table: pd.DataFrame, statistic: Statistic = "mean") -> str:
    if statistic == "median":
        return "Medians over the replications, with bars from the lower to the upper quartile."
    if not has_errors(table):
        return "Means over the splits."
    return f"Means ± {NORMAL_QUANTILE} {error_name(table)}s."


def has_errors(table: pd.DataFrame) -> bool:
    """Whether some bars of `with_intervals` rest on standard errors, and not on a spread."""
    if "mean" not in table:
        return False
    return ENDS[0] not in table or bool(table[ENDS[0]][table["mean"].notna()].isna().any())


def factor_notes(factors: Factors, shown: list[str], statistic: Statistic) -> list[str]:
    """What is averaged and what is fixed."""
    averaged, fixed = factors.notes(shown)
    return [
        averaged.replace("Averaged", "The quantiles are averaged") if statistic == "median" else averaged,
        fixed,
    ]


def error_name(table: pd.DataFrame) -> str:
    return "SE" if "sampling_se" in table else "Monte Carlo SE"


def title(excerpt: Excerpt, measure: str) -> str:
    name = str(excerpt.attributes(measure).get("long_name") or measure)
    return name[:1].upper() + name[1:]


def direction(excerpt: Excerpt, measure: str) -> str:
    """Which values are better: `lower`, `higher`, or the empty string if neither."""
    better = excerpt.attributes(measure).get("better")
    return better if better in ("lower", "higher") else ""


def axis_title(excerpt: Excerpt, measure: str, statistic: Statistic = "mean") -> str:
    better = direction(excerpt, measure)
    hint = f"{better} is better" if better else _HINTS.get(measure)
    remarks = "; ".join(filter(None, ["median" * (statistic == "median"), hint]))
    return title(excerpt, measure) + (f" ({remarks})" if remarks else "")


def log_above(measure: str) -> float:
    """From what size on the measure may get a logarithmic scale."""
    return 0 if measure in ERRORS else 100 if measure == "n_selected" else np.inf


def _has_values(excerpt: Excerpt, measure: str) -> np.ndarray:
    """Whether any fit has a value of the measure, by scenario and procedure."""
    return np.concatenate([~np.isnan(block).all(axis=-1) for block in excerpt.blocks(measure)])
