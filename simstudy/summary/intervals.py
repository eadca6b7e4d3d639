"""The confidence intervals of stored fits, and what a table or figure must say of them."""

import json

import numpy as np

from simstudy.measures.catalogue import OF_INTERVALS
from simstudy.measures.intervals import LEVEL
from simstudy.store.coefficients import Coefficients
from simstudy.store.results import LEVELS
from simstudy.summary.excerpt import Excerpt
from simstudy.summary.montecarlo import t_quantile

TARGET = (
    "An interval's target is the covariate's coefficient in the selected model, fitted to the population."
)
HOW_TO_ASK = (
    "Intervals are judged against their targets only in a study that asks for that: "
    "add `measures: [false_coverage]` to the design, and run it again. Nothing is refitted."
)
WIDTH = "interval_width"
_ONLY_IF_VALID = (
    "Narrow intervals and high power count only where intervals miss their target as rarely as they should."
)
_APPROXIMATE = "With a tuned penalty, selective intervals are approximate: they take it as fixed in advance."
_NAIVE = "pool=majority refits on all rows, so its intervals are naive whatever inference is."
_UNPOOLED = (
    "Under impute=multiple a fit has intervals only if all imputations select one model, and never selective "
    "ones. The other fits are left out here, so the results describe the samples with the clearest selection."
)
_MOST_LISTED = 4


def has_intervals(fits: Coefficients) -> bool:
    return fits.se is not None or fits.lower is not None


def are_judged(excerpt: Excerpt) -> bool:
    """Whether any of the chosen fits has a `false_coverage`."""
    return "false_coverage" in excerpt.measures and _has_values(excerpt, "false_coverage")


def ends(fits: Coefficients, columns: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper ends, by fit and column: a fit's own, or else those from its SEs at `level`.

    A variable that is not selected counts as zero, so it has an interval of no width unless it was given one.
    """
    lower, upper = np.full((2, len(fits.replication), len(columns)), np.nan)
    if fits.se is not None:
        distinct, position = np.unique(fits.df, return_inverse=True)
        half_width = t_quantile((1 + level) / 2, distinct)[position, None] * fits.se[:, columns].toarray()
        estimate = fits.estimate[:, columns].toarray()
        lower, upper = estimate - half_width, estimate + half_width
    if fits.lower is not None and fits.upper is not None:
        own, dropped = ~np.isnan(fits.level), ~fits.selected[:, columns].toarray()
        for end, given in ((lower, fits.lower[:, columns]), (upper, fits.upper[:, columns])):
            end[own] = np.where(dropped & np.isnan(given), 0, given)[own]
    return lower, upper


def own_levels(fits: Coefficients) -> set[float]:
    return set(fits.level[~np.isnan(fits.level)].tolist())


def widths_at_zero(label: str, fits: Coefficients) -> set[tuple[str, bool]]:
    """The label, and whether a dropped variable can keep an interval. Empty if the case never arises."""
    selected = fits.selected
    if not has_intervals(fits) or selected.sum() == np.prod(selected.shape):
        return set()
    if fits.lower is not None and fits.upper is not None:
        return {(label, bool(((fits.upper > fits.lower) & ~selected.toarray()).any()))}
    assert fits.se is not None
    if ((fits.se > 0) > selected).sum():
        return {(label, True)}
    unknown = (fits.se != fits.se) > selected
    return {(label, False)} if (selected.sum() + unknown.sum()) < np.prod(selected.shape) else set()


def dropped_note(widths: set[tuple[str, bool]]) -> str:
    """The note on the interval of a variable that is not selected, which depends on the kind of SE."""
    wide = sorted(label for label, has_width in widths if has_width)
    opening = "A variable that is not selected counts as zero"
    if not wide:
        return f"{opening}{', with an interval of no width' * bool(widths)}."
    others = " For the others the interval has no width." * any(label not in wide for label, _ in widths)
    kept = f"For {'; '.join(wide)} it keeps its SE, as under a bootstrap, and has an interval around zero."
    return f"{opening}. {kept}{others}"


def notes(excerpt: Excerpt, measures: list[str]) -> list[str]:
    """The notes for a table or figure of these measures, if it shows any of intervals."""
    ours = [name for name in measures if name in OF_INTERVALS and excerpt.built_in(name)]
    shown = [name for name in ours if _has_values(excerpt, name)]
    if not shown:
        return [f"No fit has this measure. {HOW_TO_ASK}"] if ours and ours == measures else []
    return how_to_read(excerpt, shown) + (_infinite_widths(excerpt) if WIDTH in shown else [])


def how_to_read(excerpt: Excerpt, measures: list[str]) -> list[str]:
    """The notes on these measures of intervals that count no fits."""
    found = [TARGET] * ("false_coverage" in measures) + [_ONLY_IF_VALID] * (measures != ["false_coverage"])
    return found + _other_levels(excerpt) + limitations(excerpt)


def _other_levels(excerpt: Excerpt) -> list[str]:
    names = dict(
        zip(excerpt.results["procedure"].values[excerpt.chosen], excerpt.procedures.index, strict=True)
    )
    levels = json.loads(excerpt.results.attrs.get(LEVELS, "[]"))
    listed = [f"{names[label]} ({100 * it:g}%)" for label, it in levels if label in names and it != LEVEL]
    note = "These have intervals at another level than 95%, and so cannot be compared with the rest: "
    return [f"{note}{'; '.join(listed)}."] if listed else []


def limitations(excerpt: Excerpt) -> list[str]:
    """Notes on the chosen procedures whose intervals are less than their options promise."""
    names = ("inference", "penalty", "impute", "pool", "se")
    options = excerpt.procedures.reindex(columns=[f"option_{name}" for name in names], fill_value="")
    inference, penalty, impute, pool, se = np.strings.lower(options.to_numpy(dtype=str)).T
    is_naive = (pool == "majority") & np.isin(inference, ["split", "fission", "selective"])
    asks = ~np.isin(inference, ["", "none"]) | ~np.isin(se, ["", "none"])
    unpooled = (impute == "multiple") & (pool != "majority") & asks
    if unpooled.any() and "n_warnings" in excerpt.results:  # a fit that loses its intervals warns of it
        unpooled &= np.any([(n[excerpt.chosen] > 0).any(axis=1) for n in excerpt.read("n_warnings")], axis=0)
    cases = {
        _APPROXIMATE: (inference == "selective") & (penalty == "none") & ~is_naive,
        _NAIVE: is_naive,
        _UNPOOLED: unpooled,
    }
    has_fits = excerpt.counts["n_usable"].any(axis=0)
    return [note for note, applies in cases.items() if (applies & has_fits).any()]


def _has_values(excerpt: Excerpt, measure: str) -> bool:
    return not all(np.isnan(values).all() for values in excerpt.values(measure))


def _infinite_widths(excerpt: Excerpt) -> list[str]:
    each = (
        [np.isinf(values).sum(axis=1), (~np.isnan(values)).sum(axis=1)] for values in excerpt.values(WIDTH)
    )
    infinite, known = np.sum(list(each), axis=0)
    if not infinite.any():
        return []
    most, labels = (
        np.argsort(-infinite, kind="stable")[: np.count_nonzero(infinite)],
        excerpt.procedures.index,
    )
    tally = [f"{infinite[j]:,} of the {known[j]:,} fits of {labels[j]}" for j in most[:_MOST_LISTED]]
    tally += [f"{infinite[most[_MOST_LISTED:]].sum():,} of other procedures"] * (len(most) > _MOST_LISTED)
    return [
        f"The interval width is infinite in {'; '.join(tally)}. One such fit makes the mean infinite, so "
        "compare the medians."
    ]
