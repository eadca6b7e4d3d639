"""Procedures against each other. They see the same data, so every comparison is paired."""

import numpy as np
import pandas as pd

from simstudy.errors import InputError, suggest
from simstudy.summary import caveats, sizes, truths
from simstudy.summary.averages import scenario_means
from simstudy.summary.excerpt import Excerpt, Names, RunLike, excerpt_of
from simstudy.summary.filters import Where
from simstudy.summary.grouping import Groups
from simstudy.summary.montecarlo import Estimate, average, check_level, join, stack
from simstudy.summary.names import key_to
from simstudy.summary.pairs import Pairs, batches_of, pairs_of
from simstudy.summary.ranking import rank_by_loss

_SURVIVORS = (
    "A procedure with failed fits is ranked on its other fits, which may flatter it; "
    "see the policies 'common' and 'fallback'."
)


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
    """Each procedure's mean minus that of `reference`, over the replications in which both have a value.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.
        measures: The name of a measure, or several; by default all that the run stores.
        reference: The procedure to compare with, by its label or as `nng:rule=1se`.
        level: The confidence level of the intervals.
        where: The values to keep, such as `{"n": [100, 400]}`. A key is a factor, a method's option,
            `scenario`, `procedure` or `method`.
        by: The factors to keep apart while averaging over the others; `[]` averages all scenarios, and by
            default none are averaged. `method` or an option also averages the procedures that share its
            value.
        missing: What to do about failed fits: `drop` them, keep only the replications `common` to all
            procedures, or substitute `fallback:PROCEDURE`.
        blind: Whether to show codes in place of the procedures' labels.

    Returns:
        A table like that of `means` with the columns `reference`, `difference`, `mcse`, and the paired t
        interval from `lower` to `upper`. On real data the interval rests on `sampling_se`.

    Examples:
        >>> import simstudy
        >>> scenarios = [{"n": [50, 100], "p": 4, "sparsity": 2, "snr": [1, 4]}]
        >>> design = {"replications": 5, "scenarios": scenarios, "methods": ["ols", "lasso"]}
        >>> results = simstudy.run(design, "tiny", jobs=1, report=False)  # doctest: +ELLIPSIS
        simulate, gaussian: the average of 4 scenarios...
        >>> table = simstudy.summary.differences(results, "n_selected", reference="ols", by=[])
        >>> table.loc[table["difference"] < 0, "procedure"].tolist()
        ['lasso']
    """
    excerpt = excerpt_of(run, where=where, missing=missing, blind=blind)
    return _paired("difference", excerpt, measures, reference, level, by)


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
    """Each procedure's mean divided by that of `reference`, over the replications in which both have a value.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.
        measures: The name of a measure, or several; by default all that the run stores.
        reference: The procedure to compare with, by its label or as `nng:rule=1se`.
        level: The confidence level of the intervals.
        where: The values to keep, such as `{"n": [100, 400]}`. A key is a factor, a method's option,
            `scenario`, `procedure` or `method`.
        by: The factors to keep apart while averaging over the others; `[]` averages all scenarios, and by
            default none are averaged. `method` or an option also averages the procedures that share its
            value.
        missing: What to do about failed fits: `drop` them, keep only the replications `common` to all
            procedures, or substitute `fallback:PROCEDURE`.
        blind: Whether to show codes in place of the procedures' labels.

    Returns:
        A table like that of `differences` with the column `ratio`, whose standard error comes from the
        delta method.

    Examples:
        >>> import simstudy
        >>> scenarios = [{"n": [50, 100], "p": 4, "sparsity": 2, "snr": [1, 4]}]
        >>> design = {"replications": 5, "scenarios": scenarios, "methods": ["ols", "lasso"]}
        >>> results = simstudy.run(design, "tiny", jobs=1, report=False)  # doctest: +ELLIPSIS
        simulate, gaussian: the average of 4 scenarios...
        >>> table = simstudy.summary.ratios(results, "n_selected", reference="ols", by=[])
        >>> table.loc[table["ratio"] < 1, "procedure"].tolist()
        ['lasso']
    """
    excerpt = excerpt_of(run, where=where, missing=missing, blind=blind)
    return _paired("ratio", excerpt, measures, reference, level, by)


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

    A procedure is among the best unless another beats it in a one-sided paired t test at (1 - level) / (k -
    1), for k procedures. By Bonferroni's inequality the set holds the truly best one with probability
    `level` or more. On real data the tests allow for sampling. A measure that rests on the truth gives no
    ranks where that truth is in doubt.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.
        measures: The name of a measure, or several; by default all that have a better direction.
        better: `lower` or `higher`, for a measure that has no direction of its own.
        level: The probability that the set holds the truly best procedure.
        where: The values to keep, such as `{"n": [100, 400]}`. A key is a factor, a method's option,
            `scenario`, `procedure` or `method`.
        by: The factors to keep apart while averaging over the others; `[]` averages all scenarios, and by
            default none are averaged. `method` or an option also averages the procedures that share its
            value.
        missing: What to do about failed fits: `drop` them, keep only the replications `common` to all
            procedures, or substitute `fallback:PROCEDURE`.
        blind: Whether to show codes in place of the procedures' labels.

    Returns:
        The table of `means` with the further columns `rank` (1 is best), `gap` and `gap_mcse` (the paired
        difference from the first), and `among_best`. Real data add `gap_sampling_se`.

    Raises:
        InputError: If a measure has no direction of its own and `better` is not given.

    Examples:
        >>> import simstudy
        >>> scenarios = [{"n": [50, 100], "p": 4, "sparsity": 2, "snr": [1, 4]}]
        >>> design = {"replications": 5, "scenarios": scenarios, "methods": ["ols", "lasso"]}
        >>> results = simstudy.run(design, "tiny", jobs=1, report=False)  # doctest: +ELLIPSIS
        simulate, gaussian: the average of 4 scenarios...
        >>> table = simstudy.summary.ranks(results, "n_selected", better="lower", by=[])
        >>> table[["procedure", "rank"]]
          procedure  rank
        0       ols   2.0
        1     lasso   1.0
    """
    groups = Groups(excerpt_of(run, where=where, missing=missing, blind=blind), by)
    alpha = 1 - check_level(level)
    blocks, signs = [], _signs(groups.excerpt, measures, better)
    for measure, sign in signs.items():
        each = scenario_means(groups, measure)
        covered = groups.entering(each.used)
        mean = groups.pool(each, covered)
        gaps = groups.pool(join(_gaps(pairs, sign) for pairs in batches_of(groups, measure)), covered)
        doubted = truths.in_doubt(groups.excerpt) & covered & truths.rests_on_truth(groups.excerpt, measure)
        withheld = np.array([[doubted[rows].any()] for rows in groups.strata])
        rank, gap, among_best = rank_by_loss(np.where(withheld, np.nan, sign * mean.value), gaps, alpha)
        gap = Estimate(*(np.where(withheld, np.nan, field) for field in gap))
        blocks.append(
            {"metric": measure, "mean": mean.value, **groups.errors(mean, covered)}
            | sizes.columns(groups, measure, signs, covered)
            | {"rank": rank, "gap": gap.value}
            | {f"gap_{name}": error for name, error in groups.errors(gap, covered).items()}
            | {"among_best": among_best, **groups.tally(each.used, covered)}
        )
    rule = (
        "Among the best: no other procedure beats it in a one-sided paired t test at "
        f"{alpha:.3g} / (k - 1), for k procedures (Bonferroni). Each such set holds the truly best with "
        f"{100 * level:g}% confidence; there is no adjustment across scenarios or measures."
    )
    policy, counts = groups.excerpt.policy, groups.excerpt.counts
    has_survivors = ((counts["n_failed"] > 0) & (counts["n_usable"] > 0)).any()
    failures = policy.kind == "drop" and not policy.contest and has_survivors
    notes = [rule, *groups.excerpt.comparison_notes, *[_SURVIVORS] * bool(failures), *groups.notes]
    table = groups.frame(blocks, notes + sizes.notes(groups, signs))
    return caveats.attach(table, groups, signs)


@np.errstate(all="ignore")
def _paired(kind: str, excerpt: Excerpt, names: Names, against: str, level: float, by: Names) -> pd.DataFrame:
    """The table of each procedure's `difference` from the reference, or of its `ratio` to it."""
    groups, base, label = _against(excerpt, by, against)
    blocks, measures = [], excerpt.check_measures(names)
    everyone = np.arange(len(groups.procedures))
    for measure in measures:
        each = join(pairs.difference(everyone, base) for pairs in batches_of(groups, measure))
        covered = groups.entering(each.used)
        estimate = _ratio(groups, measure, base, covered) if kind == "ratio" else groups.pool(each, covered)
        lower, upper = estimate.interval(level)
        columns = {kind: estimate.value, **groups.errors(estimate, covered), "lower": lower, "upper": upper}
        blocks.append({"reference": label, "metric": measure} | columns | groups.tally(each.used, covered))
    subject = "Ratios of paired means to" if kind == "ratio" else "Paired differences from"
    table = groups.frame(blocks, _paired_notes(subject, level, groups, label))
    return caveats.attach(table, groups, measures)


def _against(excerpt: Excerpt, by: Names, reference: str) -> tuple[Groups, int, str]:
    """The groups, and the position and label of the reference among them."""
    groups = Groups(excerpt, by)
    if not groups.pools_procedures:
        reference = excerpt.check_procedure(reference, "reference")
        groups = Groups(excerpt.including(reference), by)
    labels = list(groups.procedures["procedure"])
    if groups.pools_procedures:
        reference = key_to(groups.group_names()).get(reference, reference)
    if reference not in labels:
        raise InputError(f"reference: '{reference}' is not one of the groups. {suggest(reference, labels)}")
    return groups, labels.index(reference), reference


def _both(values: np.ndarray, base: int) -> np.ndarray:
    """Each procedure and the reference, where both have a value."""
    return np.where(np.isnan(values - values[base]), np.nan, np.broadcast_arrays(values, values[base]))


def _ratio(groups: Groups, measure: str, base: int, covered: np.ndarray) -> Estimate:
    """The ratio of two paired means. By the delta method it varies as own - ratio * other, over other."""
    means = stack(average(_both(values, base)) for values, *_ in groups.values(measure))
    own, other = groups.pool(means, covered).value.swapaxes(0, 1)
    ratio = np.where((other != 0) & np.isfinite(other), own / other, np.nan)
    by_scenario = np.empty((len(covered), ratio.shape[1]))
    for rows, of_group in zip(groups.strata, ratio, strict=True):
        by_scenario[rows] = of_group
    everyone = np.arange(ratio.shape[1])
    each = zip(pairs_of(groups, measure), by_scenario, strict=True)
    gap = groups.pool(stack(pairs.difference(everyone, base, factor) for pairs, factor in each), covered)
    return gap._replace(
        value=ratio, variance=gap.variance / other**2, total_variance=gap.total_variance / other**2
    )


def _paired_notes(subject: str, level: float, groups: Groups, label: str) -> list[str]:
    intervals = "intervals" if groups.excerpt.is_real.any() else "Monte Carlo intervals"
    notes = [f"{subject} {label}, with {100 * level:g}% {intervals}, not adjusted for multiplicity."]
    if not groups.pools_procedures:
        counts, base = groups.excerpt.counts, groups.excerpt.procedures.index.get_loc(label)
        has_fits = counts["n_usable"] + counts["n_substituted"] > 0
        if lacking := (has_fits.any(axis=1) & ~has_fits[:, base]).sum():
            notes.append(
                f"{label} has no usable fit in {lacking} of the scenarios. To compare the others there, "
                "choose another reference."
            )
    return notes + groups.excerpt.comparison_notes + groups.notes


def _signs(excerpt: Excerpt, measures: Names, better: str | None) -> dict[str, int]:
    """For each measure, the factor that makes lower better."""
    signs = {"lower": 1, "higher": -1}
    if better is not None and better not in signs:
        raise InputError(f"better: '{better}' is not a direction. {suggest(better, signs)}")
    directions = {
        name: better or excerpt.attributes(name).get("better", "")
        for name in excerpt.check_measures(measures)
    }
    unranked = [name for name, direction in directions.items() if direction not in signs]
    if unranked and (measures is not None or len(unranked) == len(directions)):
        raise InputError(
            f"'{unranked[0]}' has no better direction of its own. Set `better` to lower or higher."
        )
    return {name: signs[direction] for name, direction in directions.items() if direction in signs}


def _gaps(pairs: Pairs, sign: int) -> Estimate:
    """How much worse procedure i is than procedure j, at [scenario, i, j]."""
    everyone = np.arange(pairs.values.shape[1])
    return stack((pairs.difference(i, everyone) for i in everyone.tolist()), axis=1 if sign > 0 else 2)
