"""The main findings: the same few questions, put to every study by the same rule."""

from dataclasses import dataclass

import pandas as pd

from simstudy.plots.measures import title
from simstudy.report.html import Cell
from simstudy.report.parts import Part
from simstudy.report.tables import Table, estimate_cells, heading
from simstudy.summary import means, ranks
from simstudy.summary.headline import headline_measures
from simstudy.summary.rounding import with_error

_SIMILAR = 0.02
_MOST_NAMED = 4

RULE = {
    "Prediction": "The lowest prediction error, averaged over the scenarios with equal weights. "
    "A procedure that lacks results in one of them gets no average.",
    "Among the best": "The number of scenarios in which no procedure predicts demonstrably better.",
    "Parsimony": f"The smallest average model, of the procedures within {_SIMILAR:.0%} of the lowest error.",
    "Selection": "The highest average Matthews correlation between the selected and the true variables.",
}


@dataclass(frozen=True)
class Name:
    """A procedure's label within a sentence, which the page sets off from the words around it."""

    label: str


Sentence = list[str | Name]


@dataclass(frozen=True)
class Findings:
    part: Part
    answers: dict[str, Sentence]
    table: Table | None
    test: str  # what "among the best" means


def find(part: Part) -> Findings:
    selection = part.selection
    each = ranks(selection, part.error)
    test = each.attrs["notes"][0]
    if each["rank"].isna().all():
        return Findings(
            part, {"No results": ["No fit is usable; see the missing results below."]}, None, test
        )

    by_procedure = each.groupby("procedure", sort=False)
    wins, contests = by_procedure["among_best"].sum(), each.dropna(subset="rank")["scenario"].nunique()
    averages = means(selection, [part.error, *headline_measures(selection)], by=[]).set_index("procedure")
    error = ranks(selection, part.error, by=[]).set_index("procedure")
    size = averages[averages["metric"] == "n_selected"]

    answers = {"Prediction": _leader(error, "lowest", _in_sentence(title(selection, part.error)))}
    if len(selection.procedures) > 1:
        if contests > 1 and each["mcse"].notna().any():
            answers["Among the best"] = _wins(wins, contests)
        if error["mean"].notna().any():
            answers["Parsimony"] = _parsimony(error, size)
        if part.has_truth:
            agreement = ranks(selection, "mcc", by=[]).set_index("procedure")
            answers["Selection"] = _leader(agreement, "highest", "Matthews correlation with the true set")

    columns = {
        heading(selection, measure): estimate_cells(
            own, error["among_best"] if measure == part.error else None
        )
        for measure, own in averages.groupby("metric", sort=False)
    }
    if contests > 1:
        columns["Among the best"] = [Cell(str(count), count, f"of {contests}") for count in wins]
    rows = [list(row) for row in zip(error.index, *columns.values(), strict=True)]
    order = error["mean"].reset_index(drop=True).sort_values(kind="stable").index
    return Findings(part, answers, Table(["Procedure", *columns], [rows[i] for i in order]), test)


def _leader(standing: pd.DataFrame, extreme: str, what: str) -> Sentence:
    ranked = standing.dropna(subset="rank").sort_values("rank", kind="stable")
    if ranked.empty:
        return ["No scenario has results for all procedures, so there is no average."]
    first, others = ranked.iloc[0], ranked.iloc[1:]
    value = _estimate(first["mean"], first["mcse"])
    if others.empty:
        return ["Only ", Name(first.name), f" has an average {what}: {value}."]
    sentence: Sentence = [Name(first.name), f" has the {extreme} {what}, {value}. "]
    if pd.isna(first["mcse"]):
        return [*sentence, "There are too few replications to tell whether that is more than chance."]
    if len(close := others.index[others["among_best"]]):
        return [*sentence, "Monte Carlo error cannot separate it from ", *_listed(close), "."]
    second = others.iloc[0]
    return [
        *sentence,
        "Next is ",
        Name(second.name),
        f", behind by {_estimate(second['gap'], second['gap_mcse'])}.",
    ]


def _wins(wins: pd.Series, contests: int) -> Sentence:
    most, rest = wins.max(), wins[(wins < wins.max()) & (wins > 0)]
    leaders = wins.index[wins == most]
    verb = "is" if len(leaders) == 1 else "are each"
    sentence = [*_listed(leaders), f" {verb} among the best in {most} of {contests} scenarios"]
    if len(rest):
        sentence += ["; ", *_listed(rest.index[rest == rest.max()]), f" in {rest.max()}"]
    return [*sentence, "."]


def _parsimony(error: pd.DataFrame, size: pd.DataFrame) -> Sentence:
    best = error["mean"].idxmin()
    similar = error["mean"] <= (1 + _SIMILAR) * error["mean"][best]
    smallest = size["mean"][similar].idxmin()
    own, of_best = (_estimate(*size.loc[label, ["mean", "mcse"]]) for label in (smallest, best))
    within = f"within {_SIMILAR:.0%} of the lowest error"
    if size["mean"][smallest] == size["mean"][best]:
        return [f"Nothing {within} selects fewer variables than ", Name(best), f", at {of_best}."]
    return [
        Name(smallest),
        f" selects the fewest variables {within}: {own}, against {of_best} for ",
        Name(best),
        ".",
    ]


def _listed(labels: pd.Index) -> Sentence:
    """Such as A, B and C; a long list ends in a count."""
    items: Sentence = [Name(label) for label in labels]
    if len(items) > _MOST_NAMED:
        items[_MOST_NAMED - 1 :] = [f"{len(items) - _MOST_NAMED + 1} others"]
    joints = [*[", "] * (len(items) - 2), " and "][: len(items) - 1]
    return [piece for pair in zip(items, [*joints, ""], strict=True) for piece in pair]


def _in_sentence(name: str) -> str:
    return name[0].lower() + name[1:]


def _estimate(value: float, mcse: float) -> str:
    return with_error(value, mcse).replace(" ", "\N{NO-BREAK SPACE}")
