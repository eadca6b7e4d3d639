"""The pieces that findings are written with."""

from dataclasses import dataclass

import pandas as pd

from simstudy.summary.layout import means_as_text, standard_error
from simstudy.summary.rounding import significant, with_error

_MOST_NAMED = 4


@dataclass(frozen=True)
class Name:
    """A procedure's label within a sentence, which the page sets off from the words around it."""

    label: str


Sentence = list[str | Name]


def listed(labels: pd.Index) -> Sentence:
    """The labels as in `A, B and C`. A long list ends in a count."""
    items: Sentence = [Name(label) for label in labels]
    if len(items) > _MOST_NAMED:
        items[_MOST_NAMED - 1 :] = [f"{len(items) - _MOST_NAMED + 1} others"]
    joints = [*[", "] * (len(items) - 2), " and "][: len(items) - 1]
    return [piece for pair in zip(items, [*joints, ""], strict=True) for piece in pair]


def in_sentence(name: str) -> str:
    return name[0].lower() + name[1:]


def estimate(table: pd.DataFrame, label: str, column: str = "mean") -> str:
    """A procedure's value with its standard error or spread."""
    if column == "gap":
        text = with_error(table["gap"][label], standard_error(table, "gap_mcse")[label])
    else:
        text = means_as_text(table.loc[[label]])[0]
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def per_cent(fraction: float) -> str:
    text = f"{100 * fraction:,.0f}" if abs(fraction) >= 0.0995 else significant(round(100 * fraction, 8))
    return f"{text}%".replace("-", "\N{MINUS SIGN}")
