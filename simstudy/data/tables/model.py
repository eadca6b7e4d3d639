"""From a table to the arrays of a model."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simstudy.data.tables.checks import check_for_totals, complete_rows
from simstudy.data.tables.covariates import code_covariate
from simstudy.data.tables.phrases import listed, option, quoted
from simstudy.data.tables.table import Column, Table
from simstudy.errors import InputError


class Model(NamedTuple):
    X: np.ndarray
    names: tuple[str, ...]
    roles: dict[str, Column]  # "outcome" and "folds", as far as they were named
    table: Table  # its lines are those of the rows in use


def arrange(
    table: Table,
    outcome: str | None,
    drop: Iterable[str] = (),
    folds_column: str | None = None,
    complete_cases: bool = False,
    categorical: Iterable[str] = (),
) -> Model:
    """Give each column its role. Whatever is not the outcome, the folds or dropped is a covariate."""
    source = table.origin.source
    dropped = _positions(table, drop, "to drop")
    factors = _positions(table, categorical, "to make categorical")
    roles = {
        role: table.find(name, f"for the {role}")[0]
        for role, name in (("outcome", outcome), ("folds", folds_column))
        if name is not None
    }
    if roles.get("outcome") in dropped | {roles.get("folds", -1)}:
        raise InputError(f"{source}: the outcome {outcome!r} cannot also be dropped or hold the folds.")
    covariates = [j for j in range(len(table.names)) if j not in dropped and j not in roles.values()]
    used = [*roles.values(), *covariates]
    _check_distinct((table.names[j] for j in used), source)
    if unnamed := [table.names[j] for j in covariates if table.names[j] in table.unnamed]:
        raise InputError(
            f"{source}: the header has no name for {listed(unnamed)}. "
            f"Add one, or leave the values out with {option('drop', unnamed[:10])}."
        )

    complete, table = complete_rows([table.column(j) for j in used], table, complete_cases)
    check_for_totals(complete, table)
    columns = dict(zip(used, complete, strict=True))
    coded = [pair for j in covariates for pair in code_covariate(columns[j], table, j in factors)]
    if not coded:
        raise InputError(
            f"{source} has no covariates: its columns are {listed(map(quoted, table.names))}. Keep at least "
            "one, and separate columns by commas, semicolons, tabs or spaces."
        )
    names, values = zip(*coded, strict=True)
    _check_distinct(names, source)
    X = np.ascontiguousarray(np.array(values).T)
    return Model(X, names, {role: columns[j] for role, j in roles.items()}, table)


def _positions(table: Table, names: Iterable[str], purpose: str) -> set[int]:
    return {j for name in ([names] if isinstance(names, str) else names) for j in table.find(name, purpose)}


def _check_distinct(names: Iterable[str], source: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"{source}: duplicate column names: {listed(map(quoted, repeated))}. Give each column its own."
        )


def code_folds(column: Column, source: str) -> np.ndarray:
    """Each row's fold, numbered from 0."""
    labels, codes = column.levels()
    if len(labels) < 2 or (column.words is None and (column.numbers % 1).any()):
        raise InputError(
            f"{source}: column {quoted(column.name)} cannot be the folds: it holds {listed(labels, 3)}. "
            "Name a column with two or more labels, such as 1 to 10."
        )
    return codes
