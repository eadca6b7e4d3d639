"""Finding scenarios and procedures by their factors and options."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, suggest
from simstudy.plugins.notation import read_spec
from simstudy.scenarios.scenario import usual_value

Where = Mapping[str, Any]

_BETWEEN_VALUES = re.compile(r",(?![^()]*\))")  # not the comma in `Garrote (ridge, CV)`


def parse_where(conditions: Iterable[str] | None) -> dict[str, list[str]]:
    """The command line's `--where NAME=VALUE` options as a `where` argument."""
    where: dict[str, list[str]] = {}
    for condition in conditions or ():
        name, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"--where: '{condition}' has no value. Write it as NAME=VALUE, such as n=100.")
        where.setdefault(name.strip(), []).append(value.strip())
    return where


def as_list(items: Any) -> list[Any]:
    """One item or several, as a list."""
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def as_text(value: Any) -> str:
    """A factor's or option's value as a design would have it; empty where it does not apply."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.15g}"
    return "" if pd.isna(value) else str(value)


def count_rows(table: pd.DataFrame, names: list[str]) -> int:
    """How many combinations of these columns occur."""
    return len(set(zip(*(table[name].tolist() for name in names), strict=True))) or 1


def telling_apart(texts: pd.DataFrame, names: list[str]) -> list[str]:
    """These factors and any others that are needed to tell the scenarios apart, in the table's order.

    A factor with one value can be needed too, if it applies to only some of the scenarios.
    """
    for name in texts:
        if name not in names and count_rows(texts, [*names, name]) > count_rows(texts, names):
            names = [*names, name]
    return [name for name in texts if name in names]


def matches(
    column: pd.Series, wanted: Any, argument: str, synonyms: Iterable[str] | None = None
) -> np.ndarray:
    """The rows that have one of the wanted values. Text may list several, with commas between.

    `synonyms` has another way to ask for each row, such as a procedure's name, or the empty string.
    """
    texts = column.map(as_text).to_numpy(dtype=object)
    others = texts if synonyms is None else np.array(list(synonyms), dtype=object)
    both = np.concatenate([texts, np.where(others == "", texts, others)])

    def rows_with(value: str) -> np.ndarray:
        rows = _equal(both, value)
        # A name may have been copied with the mark of a procedure that is out of reach.
        rows = rows if rows.any() else _equal(both, value.removesuffix(" \N{DAGGER}"))
        return rows[: len(texts)] | rows[len(texts) :]

    found = np.zeros(len(texts), dtype=bool)
    for value in map(as_text, as_list(wanted)):
        for part in [value] if rows_with(value).any() else map(str.strip, _BETWEEN_VALUES.split(value)):
            if not (rows := rows_with(part)).any():
                unknown = value if "=" in value else part  # then the commas are those of a label
                choices = filter(None, dict.fromkeys(both))
                raise InputError(
                    f"{argument}: nothing has the value '{unknown}'. {suggest(unknown, choices)}"
                )
            found |= rows
    return found


def usual_values(scenarios: pd.DataFrame, name: str) -> list[str]:
    """For the scenarios that leave out a key, the value that this stands for, such as mechanism=standard."""
    rows = scenarios.to_dict("index").values()
    return ["" if as_text(row.get(name)) else usual_value(name, row) for row in rows]


def specified(procedures: pd.DataFrame, spec: str) -> list[str]:
    """The labels of those with this method and these options, in any order and spelling."""
    try:
        method, options = read_spec(spec)
    except InputError:
        return []
    wanted = {"method_name": method} | {f"option_{name}": value for name, value in options.items()}
    texts = procedures.reindex(columns=list(wanted)).map(as_text)
    agree = [_equal(texts[name].to_numpy(dtype=object), value) for name, value in wanted.items()]
    return list(procedures.index[np.all(agree, axis=0)])


def _equal(texts: np.ndarray, value: str) -> np.ndarray:
    """Exact matches or, if there are none, those that differ in case or in how a number is written."""
    if (exact := texts == value).any():
        return exact
    return np.array([_plain(text) == _plain(value) for text in texts], dtype=bool)


def _plain(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text.lower()
