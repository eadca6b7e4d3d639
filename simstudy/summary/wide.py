"""A summary with a factor's levels side by side, as a paper prints it."""

import re
from dataclasses import dataclass

import pandas as pd

from simstudy.errors import InputError, suggest
from simstudy.summary import layout
from simstudy.summary.excerpt import Names
from simstudy.summary.filters import as_list, as_text, count_rows
from simstudy.summary.layout import TextTable
from simstudy.summary.readable import FACTOR_TITLES
from simstudy.summary.rounding import NO_VALUE

MEASURE = "Measure"
_AMONG_BEST = "\N{DOUBLE DAGGER}"
_WITHIN = ("metric", "probability", "variable")  # these tell apart the rows of one scenario and procedure
_INTERVALS = re.compile(r", with [\d.]+% (Monte Carlo )?intervals, not adjusted for multiplicity\.$")
# A design gives one of these, and the other follows from it.
_TWINS = {"epv": "n", "n": "epv"}


@dataclass(frozen=True)
class Placement:
    """Where the rows of a long table go in the wide one."""

    factors: list[str]  # those whose levels go across
    levels: pd.DataFrame  # their levels in each column, indexed by its heading
    heading: pd.Series  # for each row, that of its column
    down: pd.DataFrame  # for each row, the factors that go down the table
    notes: list[str]  # on the factors that do neither


def spread(table: pd.DataFrame, columns: Names) -> Placement:
    """Check that the table can be spread over the levels of these factors, and find how."""
    if "procedure" not in table or not {"n_used", "n_planned"} & set(table):
        raise InputError("columns: this table has no results by scenario, so no factor can go across it.")
    texts = (
        table.iloc[:, : list(table).index("procedure")].drop(columns="scenario", errors="ignore").map(as_text)
    )
    across = [_factor(name, texts, table) for name in dict.fromkeys(as_list(columns))]
    if not across:
        raise InputError("columns: name a factor, such as n.")
    heading = pd.Series([_setting(row) for row in texts[across].to_dict("records")], table.index)
    levels = texts[across].set_axis(pd.Index(heading)).drop_duplicates().sort_values(across, key=_in_order)

    others = texts.drop(columns=across)
    notes = []
    if fixed := _setting(_constant(others)):
        notes.append(f"Fixed factors: {fixed}.")
    down, tied = _untied(others.loc[:, others.nunique() > 1], heading, (texts[across] != "").any(axis=1))
    notes += tied
    for name in (_TWINS[own] for own in across if _TWINS.get(own) in down):
        if count_rows(texts, [each for each in texts if each != name]) == count_rows(texts, list(texts)):
            down = down.drop(columns=name)
            notes.append(f"The factor {name} changes with {_TWINS[name]}, and is not shown.")

    own = table[["procedure", *(name for name in _WITHIN if name in table)]]
    if pd.concat([down, heading, own], axis=1).duplicated().any():
        raise InputError(
            "columns: some scenarios differ in none of the factors, and would share a cell. "
            "Average them with `by`, or choose among them with `where`."
        )
    return Placement(across, levels, heading, down.loc[:, down.nunique() > 1], notes)


def lay_out(table: pd.DataFrame, columns: Names) -> TextTable:
    """The wide table as text: a block of procedures for each measure and setting of the other factors."""
    table = table.reset_index(drop=True)
    where = spread(table, columns)
    cells, notes = layout.for_reading(table)
    values, meaning = _values(table, cells)
    procedures = cells[["procedure", *["variable"] * ("variable" in cells)]]
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    keys = pd.concat([where.down, procedures], axis=1).to_numpy().tolist()
    cut = where.down.shape[1]
    for measures, texts in values:
        for key, measure, heading, text in zip(keys, measures, where.heading, texts, strict=True):
            rows.setdefault((*key[:cut], measure, *key[cut:]), {})[heading] = text

    names = pd.DataFrame(list(rows), columns=[*where.down, MEASURE, *procedures], dtype=object)
    numbers = pd.DataFrame(list(rows.values()), columns=where.levels.index, dtype=object).fillna(NO_VALUE)
    blocks = names[[*where.down, MEASURE]]
    # A measure that does not apply to a block's scenarios would fill it with dashes.
    applies = (numbers != NO_VALUE).any(axis=1).groupby([own for _, own in blocks.items()]).transform("any")
    blocks = blocks[applies | (not applies.any())]
    order = blocks.sort_values(list(blocks), key=_in_order, kind="stable").index
    blocks, numbers = blocks.loc[order], numbers.loc[order]

    title = blocks[MEASURE].iloc[0] if blocks[MEASURE].nunique() == 1 else ""
    notes = [
        _INTERVALS.sub(".", note) for note in notes if "rank" not in table or note not in layout.BRACKETS
    ]
    marks = [layout.STAR] * bool(numbers.map(lambda text: text.endswith("*")).any(axis=None))
    marks += ["A dash marks a cell without a value."] * bool((numbers == NO_VALUE).any(axis=None))
    opening = f"Measure: {title}. " * bool(title) + f"The cells hold {meaning}."
    return TextTable(
        blocks.drop(columns=[MEASURE] * bool(title)),
        names.loc[order, list(procedures)],
        numbers,
        [opening, *where.notes, *marks, *notes],
        layout.key_for(table),
        title,
        _spanner(where),
    )


def as_columns(table: pd.DataFrame, cells: pd.DataFrame, columns: Names) -> pd.DataFrame:
    """The cells of a long CSV, with each column of results once for each level, as in `mcse n=100`."""
    table, cells = table.reset_index(drop=True), cells.reset_index(drop=True)
    where = spread(table, columns)
    rest = list(cells)[list(cells).index("procedure") :]
    first = next(
        name for name in rest if name in layout.error_columns(table) or name in ("n_planned", "truth")
    )
    whole = [name for name in ("missing_policy", "out_of_reach", "partial") if name in rest]
    results = [name for name in rest[rest.index(first) :] if name not in whole]
    keys = pd.concat(
        [
            cells[list(where.down)].mask(where.down == "", ""),
            cells[[name for name in rest if name not in results]],
        ],
        axis=1,
    )
    row = keys.groupby(list(keys), sort=False).ngroup()
    parts = [
        cells.loc[own, results].set_axis(pd.Index(row[own])).add_suffix(f" {heading.replace(' = ', '=')}")
        for heading in where.levels.index
        for own in [where.heading == heading]
    ]
    keys = keys.set_axis(pd.Index(row)).drop_duplicates()
    return pd.concat([keys.drop(columns=whole), *parts, keys[whole]], axis=1)


def check_factor(name: str, texts: pd.DataFrame) -> None:
    """Refuse a name that is not that of a factor which varies between these scenarios."""
    varying = [str(each) for each in texts if texts[each].nunique() > 1]
    remedy = f"Choose from: {', '.join(varying)}." if varying else "No factor varies between these scenarios."
    if name not in texts:
        close = suggest(name, varying) if varying else remedy
        raise InputError(f"columns: '{name}' is not a factor of these scenarios. {close}")
    if name not in varying:
        value = texts[name].iloc[0]
        state = f"is {value} in all" if value else "applies to none of"
        raise InputError(f"columns: {name} {state} the chosen scenarios, so it gives one column. {remedy}")


def _factor(name: str, texts: pd.DataFrame, table: pd.DataFrame) -> str:
    """The table's column for a factor."""
    column = f"factor_{name}" if name not in texts and f"factor_{name}" in texts else name
    if column not in texts and "scenario" not in table:
        raise InputError(f"columns: this table does not keep the levels of '{name}' apart. Add it to `by`.")
    check_factor(column, texts)
    return column


def _setting(factors: dict) -> str:
    """Such as `n = 100, snr = 2`."""
    return ", ".join(f"{name} = {value}" if value else f"no {name}" for name, value in factors.items())


def _constant(texts: pd.DataFrame) -> dict[str, str]:
    return {str(name): own.iloc[0] for name, own in texts.items() if own.nunique() == 1 and own.iloc[0]}


def _in_order(texts: pd.Series) -> pd.Series:
    """What to sort by. Numbers rise and words keep the order of the design, as in the figures."""
    numbers = pd.to_numeric(texts, errors="coerce")
    is_numeric = (numbers.notna() | (texts == "")).all()
    return numbers if is_numeric else pd.Series(pd.factorize(texts)[0], texts.index)


def _untied(down: pd.DataFrame, heading: pd.Series, has_level: pd.Series) -> tuple[pd.DataFrame, list[str]]:
    """Move to a note the factors that come with a level, as a data set's n and p do, so that rows line up."""
    tied = pd.DataFrame(False, down.index, down.columns)
    for name, own in down.items():
        is_single = own.groupby(heading).transform("nunique") == 1
        if is_single.all():
            tied[name] = True
        elif is_single[has_level].all() and own[has_level].nunique() > 1:
            tied[name] = has_level
    notes = [
        f"With {level}: {setting}."
        for level, own in down.where(tied, "").groupby(heading, sort=False)
        if (setting := _setting(_constant(own)))
    ]
    return down.mask(tied, ""), notes


def _values(table: pd.DataFrame, cells: pd.DataFrame) -> tuple[list[tuple[pd.Series, pd.Series]], str]:
    """For each column of results, what each row measures and its text. Then what the cells hold."""
    titles = table.attrs.get("titles", {})
    measure = table["metric"].map(lambda name: titles.get(name, name)) if "metric" in table else None

    def each(names: list[str], texts: pd.DataFrame) -> list[tuple[pd.Series, pd.Series]]:
        of_what = pd.Series("", table.index) if measure is None else ", " + measure
        return [(name + of_what, texts[name]) for name in names]

    if "n_planned" in table:
        counts = [name for name in table.loc[:, "n_planned":] if name == "n_failed" or table[name].any()]
        return each(counts, cells), "numbers of fits"
    estimates = list(layout.error_columns(table))
    if "rank" in table:
        cells, estimates = cells.assign(rank=cells["rank"].replace("", NO_VALUE)), ["rank"]
        cells.loc[table["among_best"], "rank"] += _AMONG_BEST
    texts = cells[estimates].apply(
        lambda own: own.mask((own != NO_VALUE) & (table["n_missing"] > 0), own + "*")
    )
    if measure is None:
        return each(estimates, texts), "estimates"
    if "probability" in table:
        measure += table["probability"].map(lambda share: f", {100 * share:g}% quantile")
    (kind,) = estimates
    meaning = f"ranks, with {_AMONG_BEST} for those among the best" if kind == "rank" else f"{kind}s"
    return [(measure, texts[kind])], meaning


def _spanner(where: Placement) -> tuple[str, list[str]] | None:
    """A heading over all the columns and each one's level, if a single factor goes across."""
    if len(where.factors) > 1:
        return None
    (name,) = where.factors
    return FACTOR_TITLES.get(name, name), [level or "none" for level in where.levels[name]]
