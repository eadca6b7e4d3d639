"""The pieces that findings are written with."""

from dataclasses import dataclass

import pandas as pd

from simstudy.families import FAMILIES
from simstudy.report.parts import Part
from simstudy.summary.layout import means_as_text, standard_error
from simstudy.summary.rounding import significant, with_error

_MOST_NAMED = 4


@dataclass(frozen=True)
class Name:
    """A procedure's name within a sentence, which the page sets off from the words around it."""

    label: str


Sentence = list[str | Name]


def listed(labels: pd.Index) -> Sentence:
    """The labels as in `A, B and C`. A long list ends in a count."""
    items: Sentence = [Name(label) for label in labels]
    if len(items) > _MOST_NAMED:
        items[_MOST_NAMED - 1 :] = [f"{len(items) - _MOST_NAMED + 1} others"]
    joints = [*[", "] * (len(items) - 2), " and "][: len(items) - 1]
    return [piece for pair in zip(items, [*joints, ""], strict=True) for piece in pair]


def scenarios_of(part: Part, count: int | None = None) -> str:
    """Such as `the 8 simulated scenarios with a binary outcome`, or `6 of the 8 ...` given a count."""
    excerpt, total = part.excerpt, len(part.excerpt.scenarios)
    some = "" if count in (None, total) else f"{count:,} of "
    number, noun = (f"{total:,} ", "scenarios") if total > 1 else ("", "scenario")
    if not part.has_truth:
        data = part.title[0].lower() + part.title[1:]
        return f"{some}the {number}{noun} on {data}" if total > 1 else data
    outcome = f"with a {FAMILIES[excerpt.factor('family')[0]].title}"
    sizes = [f"{name} = {value}" for name in ("n", "p") if (value := excerpt.factor(name)[0])]
    outcome += f" ({', '.join(sizes)})" if total == 1 and sizes else ""
    if not (data_set := excerpt.factor("dataset")[0]):
        return f"{some}the {number}simulated {noun} {outcome}"
    tested = ", tested on unseen rows" * (str(excerpt.factor("test_rows")[0]) == "unseen")
    return f"{some}the {number}plasmode {noun} from the {data_set} data {outcome}{tested}"


def scope(part: Part, averages: pd.DataFrame) -> str:
    """The opening of a sentence about these averages, which says what they are taken over."""
    count = int(averages["n_scenarios"].max())
    return f"{'Averaged over' if count > 1 else 'In'} {scenarios_of(part, count)}, "


def estimate(table: pd.DataFrame, label: str, column: str = "mean", *, first: bool = False) -> str:
    """A procedure's value with its standard error or spread. A finding's `first` says which kind it is."""
    if column == "gap":
        text = with_error(table["gap"][label], standard_error(table, "gap_mcse")[label])
    else:
        text = means_as_text(table.loc[[label]])[0]
    value, _, error = text.removesuffix(")").partition(" (")
    if not error:
        return value
    if " to " in error:
        return f"{value} ({error}{' in the middle 90% of the splits' * first})"
    kind = "Monte Carlo SE" if first and "sampling_se" not in table else "SE"
    return f"{value} ({kind}\N{NO-BREAK SPACE}{error})"


def per_cent(fraction: float) -> str:
    text = f"{100 * fraction:,.0f}" if abs(fraction) >= 0.0995 else significant(round(100 * fraction, 8))
    return f"{text}%".replace("-", "\N{MINUS SIGN}")
