"""The result of every fit, unsummarised, in the shapes that xarray and seaborn work with."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.errors import InputError, suggest
from simstudy.status import Status
from simstudy.summary.excerpt import Names, RunLike, excerpt_of
from simstudy.summary.filters import Where, as_list, as_text, count_rows, telling_apart
from simstudy.summary.grouping import annotate, beside
from simstudy.summary.origin import DIMENSIONS

_MOST_BYTES = 2e9


def tidy(
    run: RunLike,
    measures: Names = None,
    *,
    where: Where | None = None,
    missing: str = "drop",
    blind: bool = False,
) -> pd.DataFrame:
    """A data frame with a row for each planned fit and a column for each measure, as seaborn expects.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.
        measures: The name of a measure, or several; by default all that the run stores.
        where: The values to keep, such as `{"n": [100, 400]}`. A key is a factor, a method's option,
            `scenario`, `procedure` or `method`.
        missing: What to do about failed fits: `drop` them, keep only the replications `common` to all
            procedures, or substitute `fallback:PROCEDURE`.
        blind: Whether to show codes in place of the procedures' labels.

    Returns:
        The columns `scenario`, the factors, `procedure`, `method_name`, `spec`, `option_<name>`,
        `replication`, `status` (such as `ok` or `timeout`) and the measures, which are NaN where no fit
        counts. A factor that has the name of one of these measures becomes `factor_<name>`.

    Examples:
        >>> import simstudy
        >>> scenarios = [{"n": [50, 100], "p": 4, "sparsity": 2, "snr": [1, 4]}]
        >>> design = {"replications": 5, "scenarios": scenarios, "methods": ["ols", "lasso"]}
        >>> results = simstudy.run(design, "tiny", jobs=1, report=False)  # doctest: +ELLIPSIS
        simulate, gaussian: the average of 4 scenarios...
        >>> fits = simstudy.summary.tidy(results)
        >>> len(fits)
        40
        >>> import seaborn as sns
        >>> grid = sns.relplot(fits, x="snr", y="test_mse", hue="procedure", col="n", kind="line")
    """
    excerpt = excerpt_of(run, where=where, missing=missing, blind=blind)
    status = np.stack([own[excerpt.chosen] for own in excerpt.read("status")])
    scenario, procedure, replication = planned = np.nonzero(status != Status.NOT_PLANNED)
    columns = {
        "replication": excerpt.results["replication"].values[replication],
        "status": np.array([kind.name.lower() for kind in sorted(Status)], dtype=object)[status[planned]],
    }
    for name in excerpt.check_measures(measures):
        each = zip(excerpt.values(name), excerpt.counts["n_planned"].max(axis=1), strict=True)
        columns[name] = np.concatenate([values[:, :count].ravel() for values, count in each])
    table = beside(excerpt.procedures.reset_index().take(procedure), pd.DataFrame(columns), "option")
    return annotate(beside(excerpt.scenarios.reset_index().take(scenario), table, "factor"), excerpt, [])


def by_factor(
    run: RunLike, measures: Names = None, *, factors: Names = None, where: Where | None = None
) -> xr.Dataset:
    """The results with the factors as dimensions in place of `scenario`, for `.sel(n=100, snr=1)`.

    A combination of levels that the design lacks has NaN for its measures, the status `not_planned` and an
    empty `scenario`. A factor that does not apply to some scenarios has the level NaN or `""` for them.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.
        measures: The name of a measure, or several; by default all that the run stores.
        factors: The factors that become dimensions, in order. Together they must tell the scenarios apart.
            By default, those that the design varies.
        where: The values to keep, such as `{"n": [100, 400]}`. A key is a factor, a method's option,
            `scenario`, `procedure` or `method`.

    Returns:
        The measures, `status` and `n_warnings` over the factors, `procedure` and `replication`. `scenario`
        and the remaining factors are coordinates.

    Raises:
        InputError: If `factors` do not tell the scenarios apart, or the grid would take more than 2 GB.

    Examples:
        >>> import simstudy
        >>> scenarios = [{"n": [50, 100], "p": 4, "sparsity": 2, "snr": [1, 4]}]
        >>> design = {"replications": 5, "scenarios": scenarios, "methods": ["ols", "lasso"]}
        >>> results = simstudy.run(design, "tiny", jobs=1, report=False)  # doctest: +ELLIPSIS
        simulate, gaussian: the average of 4 scenarios...
        >>> grid = simstudy.summary.by_factor(results)
        >>> grid["n_selected"].dims
        ('n', 'snr', 'procedure', 'replication')
        >>> float(grid["n_selected"].sel(n=100, snr=1, procedure="ols").mean())
        4.0
    """
    excerpt = excerpt_of(run, where=where)
    part = excerpt.results.isel(scenario=excerpt.rows, procedure=excerpt.chosen)
    table = excerpt.scenarios.set_axis(part.attrs.get("factors", "").split(), axis="columns")
    # Numbers rise and words keep the order of the design, as in the figures.
    coded = {
        name: pd.factorize(table[name], sort=table[name].dtype.kind in "if", use_na_sentinel=False)
        for name in _choose_dimensions(table.map(as_text), factors)
    }
    levels = {name: np.asarray(own) for name, (_, own) in coded.items()}
    names = [*excerpt.check_measures(measures), *(name for name in ("status", "n_warnings") if name in part)]
    shape = [len(own) for own in levels.values()]
    size = 8 * math.prod(shape) * len(names) * part.sizes["procedure"] * part.sizes["replication"]
    if size > _MOST_BYTES:
        raise InputError(
            f"A grid of {' by '.join(levels)} has {math.prod(shape):,} cells for {len(table):,} scenarios, "
            f"and would take {size / 1e9:,.1f} GB. Choose one block of scenarios with `where`, name fewer "
            "`measures` or `factors`, or use `summary.tidy`."
        )

    labels = np.full(shape, "", dtype=object)
    for label, *cell in zip(table.index, *(codes for codes, _ in coded.values()), strict=True):
        labels[tuple(cell)] = label
    part = part.drop_vars(part.data_vars)
    for name in names:
        values = np.stack([own[excerpt.chosen] for own in excerpt.read(name)])
        part[name] = DIMENSIONS, values, excerpt.attributes(name)
    fixed = {name: own.iloc[0] for name, own in table.items() if own.nunique(dropna=False) == 1}
    # One more scenario, without a label or any fits, stands for every combination that the design lacks.
    fill: dict[object, object] = {name: "" for name in part.coords if part[name].dtype.kind in "OU"}
    fill |= {"status": Status.NOT_PLANNED.value, "n_warnings": 0}
    part = part.drop_vars({*fixed, *levels}).reindex(scenario=np.unique(labels), fill_value=fill)
    return part.sel(scenario=xr.DataArray(labels, levels, list(levels))).assign_coords(fixed | levels)


def _choose_dimensions(texts: pd.DataFrame, factors: Names) -> list[str]:
    """The factors that the user named, or else those that vary. A data set's own n and p do not count."""
    if factors is None:
        data_set = texts.get("dataset", pd.Series("", texts.index))
        counts = texts.mask(texts == "").groupby(data_set.to_numpy()).nunique().max()
        counts["dataset"] = data_set.nunique()
        names = telling_apart(texts, [name for name in texts if counts[name] > 1])
    else:
        names = list(dict.fromkeys(as_list(factors)))
    for name in names:
        if name not in texts:
            raise InputError(f"factors: '{name}' is not a factor. {suggest(name, texts)}")
    if count_rows(texts, names) < len(texts):
        lacking = ", ".join(name for name in telling_apart(texts, names) if name not in names)
        raise InputError(f"factors: the scenarios also differ in {lacking}. Add it, or fix it with `where`.")
    return names
