"""A model's size on real data, shown with its spread over the splits.

Sizes are bounded and move in jumps, so a mean plus or minus its sampling error can reach below 0 and above p.
"""

from collections.abc import Collection

import numpy as np

from simstudy.summary.grouping import Groups
from simstudy.summary.montecarlo import Estimate, average, stack

SIZE = "n_selected"
ENDS = ("spread_lower", "spread_upper")
NOTE = "On real data a model's size comes with the range of the middle 90% of its splits, not with an SE."
_TAIL = 0.05


def has_spread(groups: Groups, measures: Collection[str]) -> bool:
    return SIZE in measures and bool(groups.excerpt.is_real.any() and groups.excerpt.built_in(SIZE))


def notes(groups: Groups, measures: Collection[str]) -> list[str]:
    return [NOTE] * has_spread(groups, measures)


def columns(
    groups: Groups, measure: str, measures: Collection[str], covered: np.ndarray
) -> dict[str, np.ndarray | float]:
    """The spread's columns for one of a table's `measures`. A group of scenarios gets their average."""
    if not has_spread(groups, measures):
        return {}
    if measure != SIZE:
        return dict.fromkeys(ENDS, np.nan)
    real = np.array([[(groups.excerpt.is_real & covered)[rows].any()] for rows in groups.strata])
    pairs = zip(ENDS, scenario_ends(groups), strict=True)
    return {name: np.where(real, groups.pool(end, covered).value, np.nan) for name, end in pairs}


def scenario_ends(groups: Groups) -> tuple[Estimate, Estimate]:
    """The two ends of the spread by scenario and procedure, widened if need be to enclose the mean."""
    lower, upper = [], []
    for values, *_ in groups.values(SIZE):
        mean, ordered = average(values), np.sort(values, axis=-1)  # NaN goes last
        outside = (_TAIL * mean.used).astype(int)
        low, high = (ordered[np.arange(len(ordered)), rank] for rank in (outside, mean.used - 1 - outside))
        lower.append(mean._replace(value=np.minimum(low, mean.value)))
        upper.append(mean._replace(value=np.maximum(high, mean.value)))
    return stack(lower), stack(upper)
