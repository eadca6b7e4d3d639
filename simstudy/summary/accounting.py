"""What is missing from a run, and why."""

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.status import Status
from simstudy.summary import blinding
from simstudy.summary.excerpt import Excerpt, Names, RunLike, excerpt_of
from simstudy.summary.filters import Where
from simstudy.summary.grouping import Groups, annotate
from simstudy.summary.origin import narrowed
from simstudy.summary.readable import run_names


def missing(
    run: RunLike,
    measures: Names = None,
    *,
    where: Where | None = None,
    by: Names = None,
    missing: str = "drop",
    blind: bool = False,
) -> pd.DataFrame:
    """What became of the fits of every scenario and procedure, even where none is missing.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.
        measures: If given, there is a row for each, and `n_undefined` counts the usable fits for which it
            has no value.
        where: The values to keep, such as `{"n": [100, 400]}`. A key is a factor, a method's option,
            `scenario`, `procedure` or `method`.
        by: The factors to keep apart while adding up over the others, as in `means`.
        missing: What to do about failed fits: `drop` them, keep only the replications `common` to all
            procedures, or substitute `fallback:PROCEDURE`.
        blind: Whether to show codes in place of the procedures' labels.

    Returns:
        A table of counts. `n_planned` is the sum of `n_usable`, `n_failed`, `n_not_applicable`,
        `n_unavailable` (the data set could not be had) and `n_not_run`. The policy leaves out `n_dropped`
        fits and replaces `n_substituted`. `n_warned` counts the fits that gave a warning.

    Examples:
        >>> import simstudy
        >>> scenarios = [{"n": [50, 100], "p": 4, "sparsity": 2, "snr": [1, 4]}]
        >>> design = {"replications": 5, "scenarios": scenarios, "methods": ["ols", "lasso"]}
        >>> results = simstudy.run(design, "tiny", jobs=1, report=False)  # doctest: +ELLIPSIS
        simulate, gaussian: the average of 4 scenarios...
        >>> simstudy.summary.missing(results, by=[])[["procedure", "n_planned", "n_failed"]]
          procedure  n_planned  n_failed
        0       ols         20         0
        1     lasso         20         0
    """
    excerpt = excerpt_of(run, where=where, missing=missing, blind=blind)
    groups = Groups(excerpt, by)
    counts = dict(excerpt.counts)
    if "n_warnings" in excerpt.results:
        counts["n_warned"] = np.array(
            [(n[excerpt.chosen] > 0).sum(axis=1) for n in excerpt.read("n_warnings")]
        )
    totals = {name: groups.total(count) for name, count in counts.items()}
    if measures is None:
        return groups.frame([totals])
    return groups.frame(
        {"metric": measure} | totals | {"n_undefined": groups.total(_undefined(excerpt, measure))}
        for measure in excerpt.check_measures(measures)
    )


def problems(run: RunLike, *, where: Where | None = None, blind: bool = False) -> pd.DataFrame:
    """Each kind of failure, warning or inapplicable fit, counted over all scenarios.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.
        where: The procedures to keep, such as `{"method": "lasso"}`.
        blind: Whether to show codes and counts alone, since messages and commands name the method.

    Returns:
        A row for each procedure and kind of problem, with its `count` and `message`. `scenario` and
        `replication` give the first case, which the command in `replay` runs again.

    Raises:
        InputError: If `run` is a data set whose folder is gone or now holds other results. Also if its
            replications do not run from the first without gaps.

    Examples:
        >>> import simstudy
        >>> scenarios = [{"n": [50, 100], "p": 4, "sparsity": 2, "snr": [1, 4]}]
        >>> design = {"replications": 5, "scenarios": scenarios, "methods": ["ols", "lasso"]}
        >>> results = simstudy.run(design, "tiny", jobs=1, report=False)  # doctest: +ELLIPSIS
        simulate, gaussian: the average of 4 scenarios...
        >>> simstudy.summary.problems(results).empty
        True
    """
    excerpt = excerpt_of(run, where=where, blind=blind)
    if len(excerpt.scenarios) < excerpt.results.sizes["scenario"]:
        raise InputError(
            "where: problems are counted over all scenarios. The table `missing` has them by scenario."
        )
    labels = excerpt.results["procedure"].values[excerpt.chosen]
    table = narrowed(excerpt.stored_run(), excerpt.results).problems()
    table = table[table["procedure"].isin(labels)]
    if not excerpt.blind:
        notes = ["Counts are over all scenarios. The other columns, the message too, are of the first case."]
        return annotate(table.reset_index(drop=True), excerpt, notes if len(table) else [])
    codes = pd.Categorical(table["procedure"], labels).rename_categories(excerpt.procedures.index)
    counts = table.assign(procedure=codes).groupby(["procedure", "kind"], observed=True)["count"].sum()
    return annotate(counts.reset_index().astype({"procedure": str}), excerpt, [])


def blinding_key(run: RunLike) -> pd.DataFrame:
    """Which procedure has which code in blinded tables, figures and reports.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.

    Returns:
        A row for each procedure, with the columns `code` and `procedure`.

    Examples:
        >>> import simstudy
        >>> scenarios = [{"n": [50, 100], "p": 4, "sparsity": 2, "snr": [1, 4]}]
        >>> design = {"replications": 5, "scenarios": scenarios, "methods": ["ols", "lasso"]}
        >>> results = simstudy.run(design, "tiny", jobs=1, report=False)  # doctest: +ELLIPSIS
        simulate, gaussian: the average of 4 scenarios...
        >>> simstudy.summary.blinding_key(results)["code"].tolist()
        ['Procedure A', 'Procedure B']
    """
    results = excerpt_of(run).results
    codes = blinding.codes(results)
    table = pd.DataFrame({"code": codes.index, "procedure": results["procedure"].values[codes.to_numpy()]})
    table.attrs["names"] = run_names(results)
    return table


def _undefined(excerpt: Excerpt, measure: str) -> np.ndarray:
    scenarios = zip(excerpt.statuses(), excerpt.read(measure), strict=True)
    counts = [
        (np.isnan(values[:, : status.shape[1]]) & (status == Status.OK)).sum(axis=1)
        for status, values in scenarios
    ]
    return np.array(counts)[:, excerpt.chosen]
