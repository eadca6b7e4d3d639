"""A selection's stability as tables of text."""

from collections.abc import Iterator

from simstudy.display.table import Table
from simstudy.one_dataset.cells import estimate_rows, fixed, scale_note
from simstudy.one_dataset.stability import Stability

_MOST_MODELS = _MOST_PAIRS = 10
_MOST_NAMES = 15


def stability_tables(name: str, stability: Stability, most_rows: int, standardized: bool) -> Iterator[Table]:
    subject = f"of {name}"
    yield _variables(stability, most_rows, standardized)._replace(subject=subject)
    if stability.varies:
        yield _models(stability)._replace(subject=subject)
        yield _pairs(stability)._replace(subject=subject)


def _variables(stability: Stability, most_rows: int, standardized: bool) -> Table:
    table = stability.most_included(most_rows, standardized=standardized)
    estimates = estimate_rows(table[["estimate"]], standardized)
    spread = estimate_rows(table[["median", "lower", "upper"]], standardized, zero_as_dash=False)
    rows = [
        [name, fixed(100 * row.inclusion, 1), estimate, *quantiles[1:]]
        for (name, estimate), quantiles, row in zip(estimates, spread, table.itertuples(), strict=True)
    ]
    columns = ["Variable", "Included\n%", "Estimate", "Median", "2.5%", "97.5%"]
    note = f"From {stability.resamples:,} bootstrap resamples; a dropped variable counts as 0. "
    note += scale_note(standardized)
    if not stability.has_coefficients:
        columns, rows = columns[:2], [row[:2] for row in rows]
        note = f"From {stability.resamples:,} bootstrap resamples."
    elif table.rmsd_ratio.notna().any():
        columns += ["RMSD\nratio", "Bias if\nselected %"]
        for cells, row in zip(rows, table.itertuples(), strict=True):
            cells += [fixed(row.rmsd_ratio, 2), fixed(row.relative_bias, 1)]
        note += " The last two compare with the full model. A ratio above 1 is more spread than that model's"
        note += " SE implies: selection adds some, and so does a small sample."
    else:
        note += " The RMSD ratio and the bias need the full model, which these data do not allow."
    if len(table) < len(stability.inclusion):
        note += f" The {len(table):,} most included of {len(stability.inclusion):,} variables are shown."
    return Table(columns, rows, "Stability", note)


def _models(stability: Stability) -> Table:
    models = stability.models
    shown = models[(models.index < _MOST_MODELS) | models.is_selected]
    rows = [
        [_listed(row.variables) + " *" * row.is_selected, fixed(100 * row.share, 1)]
        for row in shown.itertuples()
    ]
    return Table(
        ["Variables", "Resamples %"], rows, "Commonest models", "*: selected in the data themselves."
    )


def _pairs(stability: Stability) -> Table:
    rows = [
        [row.first, row.second, fixed(100 * row.both, 1), fixed(100 * row.expected, 1)]
        for row in stability.pairs.head(_MOST_PAIRS).itertuples()
    ]
    note = "These replace each other: they are together clearly less often than independence would give."
    return Table(["Variable", "Rival", "Together %", "Expected %"], rows, "Rival variables", note)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more or "(none)"
