"""Procedures against each other. They see the same data, so every comparison is paired."""

import numpy as np
import pandas as pd

from simstudy.errors import InputError, suggest
from simstudy.summary.averages import scenario_means
from simstudy.summary.filters import Where
from simstudy.summary.grouping import Groups
from simstudy.summary.montecarlo import Estimate, average, check_level, stack, t_quantile
from simstudy.summary.selection import Names, RunLike, Selection, select

# Two routes to the same model differ by rounding. That is a tie, however steady it is.
_ROUNDING = 1e-10


def differences(
    run: RunLike,
    measures: Names = None,
    *,
    reference: str,
    level: float = 0.95,
    where: Where | None = None,
    by: Names = None,
    missing: str = "drop",
    blind: bool = False,
) -> pd.DataFrame:
    """Each procedure minus `reference`, over the replications in which both have a value.

    The columns are `reference`, `difference`, `mcse` and the t interval `lower` to `upper`. The other
    arguments are those of `means`.
    """
    groups, base, label = _against(select(run, where=where, missing=missing, blind=blind), by, reference)
    blocks = []
    for measure in groups.selection.check_measures(measures):
        each = stack(average(values - values[base], folds) for values, folds in groups.values(measure))
        covered = groups.coverage(each.used)
        columns = _with_interval("difference", groups.pool(each, covered), level)
        blocks.append({"reference": label, "metric": measure} | columns | groups.tally(each.used, covered))
    return groups.frame(blocks, _paired_notes("Paired differences from", level, groups, label))


@np.errstate(all="ignore")
def ratios(
    run: RunLike,
    measures: Names = None,
    *,
    reference: str,
    level: float = 0.95,
    where: Where | None = None,
    by: Names = None,
    missing: str = "drop",
    blind: bool = False,
) -> pd.DataFrame:
    """Each procedure's mean over that of `reference`, on the replications in which both have a value.

    As `differences`, with the column `ratio`. Its standard error comes from the delta method.
    """
    groups, base, label = _against(select(run, where=where, missing=missing, blind=blind), by, reference)
    blocks = []
    for measure in groups.selection.check_measures(measures):
        each = stack(average(_pairs(values, base), folds) for values, folds in groups.values(measure))
        covered = groups.coverage(each.used[:, 0])
        pooled = groups.pool(each, covered)
        (own, other, _), (own_variance, other_variance, gap_variance) = (f.swapaxes(0, 1) for f in pooled[:2])
        ratio = np.where(other != 0, own / other, np.nan)
        # The variance of own - ratio * other, from those of the two and of their difference.
        variance = (1 - ratio) * (own_variance - ratio * other_variance) + ratio * gap_variance
        estimate = Estimate(ratio, np.maximum(variance, 0) / other**2, pooled.df[:, 2], pooled.used[:, 2])
        columns = _with_interval("ratio", estimate, level)
        blocks.append(
            {"reference": label, "metric": measure} | columns | groups.tally(each.used[:, 0], covered)
        )
    return groups.frame(blocks, _paired_notes("Ratios of paired means to", level, groups, label))


def ranks(
    run: RunLike,
    measures: Names = None,
    *,
    better: str | None = None,
    level: float = 0.95,
    where: Where | None = None,
    by: Names = None,
    missing: str = "drop",
    blind: bool = False,
) -> pd.DataFrame:
    """The procedures' ranks by their means, and the set of those that cannot be told from the best.

    To the columns of `means` it adds `rank` (1 is best), `gap` and `gap_mcse` (how much worse than the
    first, paired) and `among_best`. A procedure is among the best unless another beats it in a one-sided
    paired t test at (1 - level) / (k - 1), for k procedures. By Bonferroni's inequality the set holds
    the truly best one with probability `level` or more.

    `better` is `lower` or `higher`, for measures that have no direction of their own.
    """
    groups = Groups(select(run, where=where, missing=missing, blind=blind), by)
    alpha = 1 - check_level(level)
    blocks = []
    for measure, sign in _signs(groups.selection, measures, better).items():
        each = scenario_means(groups, measure)
        covered = groups.coverage(each.used)
        mean = groups.pool(each, covered)
        gaps = groups.pool(
            stack(_gaps(sign * values, folds) for values, folds in groups.values(measure)), covered
        )
        columns = {"metric": measure, "mean": mean.value, "mcse": mean.mcse}
        blocks.append(columns | _standing(sign * mean.value, gaps, alpha) | groups.tally(each.used, covered))
    rule = (
        "Among the best: no other procedure beats it in a one-sided paired t test at "
        f"{alpha:.3g} / (k - 1), for k procedures (Bonferroni). Each such set holds the truly best with "
        f"{100 * level:g}% confidence; there is no adjustment across scenarios or measures."
    )
    return groups.frame(blocks, [rule, *groups.notes])


def _against(selection: Selection, by: Names, reference: str) -> tuple[Groups, int, str]:
    """The groups, and the position and label of the reference among them."""
    groups = Groups(selection, by)
    if not groups.pools_procedures:
        reference = selection.check_procedure(reference, "reference")
        groups = Groups(selection.including(reference), by)
    labels = list(groups.procedures["procedure"])
    if reference not in labels:
        raise InputError(f"reference: '{reference}' is not one of the groups. {suggest(reference, labels)}")
    return groups, labels.index(reference), reference


def _pairs(values: np.ndarray, base: int) -> np.ndarray:
    """Each procedure, the reference and their difference, where both have a value."""
    gap = values - values[base]
    return np.where(np.isnan(gap), np.nan, np.broadcast_arrays(values, values[base], gap))


def _with_interval(name: str, estimate: Estimate, level: float) -> dict[str, np.ndarray]:
    lower, upper = estimate.interval(level)
    return {name: estimate.value, "mcse": estimate.mcse, "lower": lower, "upper": upper}


def _paired_notes(subject: str, level: float, groups: Groups, label: str) -> list[str]:
    notes = [
        f"{subject} {label}, with {100 * level:g}% Monte Carlo intervals, not adjusted for multiplicity."
    ]
    if not groups.pools_procedures:
        counts, base = groups.selection.counts, groups.selection.procedures.index.get_loc(label)
        has_fits = counts["n_usable"] + counts["n_substituted"] > 0
        if lacking := (has_fits.any(axis=1) & ~has_fits[:, base]).sum():
            notes.append(
                f"{label} has no usable fit in {lacking} of the scenarios. To compare the others there, "
                "choose another reference."
            )
    return notes + groups.notes


def _signs(selection: Selection, measures: Names, better: str | None) -> dict[str, int]:
    """For each measure, the factor that makes lower better."""
    signs = {"lower": 1, "higher": -1}
    if better is not None and better not in signs:
        raise InputError(f"better: '{better}' is not a direction. {suggest(better, signs)}")
    directions = {
        name: better or selection.results[name].attrs.get("better", "")
        for name in selection.check_measures(measures)
    }
    unranked = [name for name, direction in directions.items() if direction not in signs]
    if unranked and (measures is not None or len(unranked) == len(directions)):
        raise InputError(
            f"'{unranked[0]}' has no better direction of its own. Set `better` to lower or higher."
        )
    return {name: signs[direction] for name, direction in directions.items() if direction in signs}


@np.errstate(invalid="ignore")
def _gaps(losses: np.ndarray, folds_per_repeat: int) -> Estimate:
    """Procedure i minus procedure j, at [i, j]."""
    return stack(average(own - losses, folds_per_repeat) for own in losses)


@np.errstate(invalid="ignore")
def _standing(loss: np.ndarray, gaps: Estimate, alpha: float) -> dict[str, np.ndarray]:
    """The ranking within each row of `loss`, which is by group of scenarios and procedure."""
    ranked = ~np.isnan(loss)
    noise = _ROUNDING * np.abs(np.where(np.isfinite(loss), loss, 0))[:, :, None]
    rank = 1 + (loss[:, :, None] - loss[:, None, :] > noise).sum(axis=2)
    rivals = np.maximum(ranked.sum(axis=1) - 1, 1)[:, None, None]
    margin = np.maximum(t_quantile(1 - alpha / rivals, gaps.df) * gaps.mcse, noise)
    beaten = ((gaps.value > margin) | np.isposinf(gaps.value)).any(axis=2)
    first = np.where(ranked, loss, np.inf).argmin(axis=1)[:, None, None]
    return {
        "rank": np.where(ranked, rank, np.nan),
        "gap": np.take_along_axis(gaps.value, first, axis=2)[..., 0],
        "gap_mcse": np.take_along_axis(gaps.mcse, first, axis=2)[..., 0],
        "among_best": ranked & ~beaten,
    }
