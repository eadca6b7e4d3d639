"""The main findings: the same few questions, put to every study by the same rule."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simstudy.display.table import Cell, Table
from simstudy.plots.measures import title
from simstudy.report.contest import Contest, standing
from simstudy.report.parts import Part
from simstudy.report.sentences import Name, Sentence, estimate, in_sentence, listed, per_cent
from simstudy.report.tables import estimate_cells, heading
from simstudy.summary import caveats, means, policy, truths
from simstudy.summary.headline import headline_measures
from simstudy.summary.layout import medians
from simstudy.summary.sampling import CONSERVATIVE

_SIMILAR = 0.02  # reducible errors within this fraction of the lowest count as similar
_BROKEN = 10  # a procedure with over this multiple of the lowest error cannot win in selection
_MOST_MEDIANS = 4

RULE = {
    "Prediction": "The lowest error on new data, averaged over the scenarios with equal weights. "
    "A procedure that lacks results in one of them gets no average. The reducible error is the part above "
    "the true model's; gaps are given in per cent of it where it is known.",
    "Among the best": "The number of scenarios in which no procedure predicts demonstrably better.",
    "Parsimony": f"The smallest average model, of the procedures within {_SIMILAR:.0%} of the lowest "
    "reducible error or, where that is unknown, of those that cannot be told from the best.",
    "Selection": "The highest average Matthews correlation between the selected and the true variables, "
    f"in the scenarios that have variables of both kinds. A procedure with over {_BROKEN} times the lowest "
    "prediction error cannot win. Scenarios whose mechanism may have changed the truth do not count.",
    "Failed fits": policy.CONTEST,
}


@dataclass(frozen=True)
class Findings:
    part: Part
    answers: dict[str, Sentence]
    table: Table | None
    test: str  # what "among the best" means


def find(part: Part) -> Findings:
    contest = Contest(part)
    each, test = contest.each, contest.each.attrs["notes"][0]
    if each["rank"].isna().all():
        nothing = "No replication has usable fits to compare; see the missing results below."
        return Findings(part, {"No results": [nothing]}, None, test)

    wins = each.groupby("procedure", sort=False)["among_best"].sum()
    scenarios = each.dropna(subset="rank")["scenario"].nunique()
    answers = {"Prediction": _prediction(contest)}
    if len(wins) > 1:
        if scenarios > 1 and each["mcse"].notna().any():
            answers["Among the best"] = _wins(wins, scenarios)
        if contest.error["mean"].count() > 1 and (parsimony := _parsimony(contest)):
            answers["Parsimony"] = parsimony
        if part.has_truth and (selection := _selection(contest)):
            answers["Selection"] = selection
        answers = {question: sentence + contest.basis for question, sentence in answers.items()}
        if (doubted := truths.in_doubt(part.excerpt)).any():
            answers["Selection"] = [*answers.get("Selection", []), _doubt(part, doubted)]
    if carried := _carried(contest):
        answers["Prediction"] += carried
    if len(contest.barred):
        answers["Failed fits"] = contest.failures
    if part.has_truth and part.excerpt.out_of_reach:
        answers["Out of reach"] = _out_of_reach(contest)
    marked = {question: [_marked(piece, part) for piece in answer] for question, answer in answers.items()}
    return Findings(part, marked, _table(contest, wins, scenarios), test)


def _marked(piece: str | Name, part: Part) -> str | Name:
    return Name(part.excerpt.marked(piece.label)) if isinstance(piece, Name) else piece


def _doubt(part: Part, doubted: np.ndarray) -> str:
    opening = "No winner is named."
    if not doubted.all():
        opening = f" No winner is named for {doubted.sum():,} of the {len(doubted):,} scenarios."
    return f"{opening} {truths.reason(part.excerpt)}"


def _carried(contest: Contest) -> Sentence:
    """The sentence on the means that a few fits carry, since ranks go by means. The best come first."""
    error = contest.error.sort_values("mean", kind="stable")
    cases = [(label, median) for label, median in zip(error.index, medians(error), strict=True) if median]
    sentence: Sentence = []
    for label, median in cases[:_MOST_MEDIANS]:
        opening = "; and of " if sentence else " A few fits carry the mean of "
        sentence += [opening, Name(label), f", {estimate(error, label)}{median}"]
    if rest := len(cases[_MOST_MEDIANS:]):
        sentence.append(f"; and of {rest} more in the table")
    return [*sentence, "."] if sentence else []


def _out_of_reach(contest: Contest) -> Sentence:
    excerpt, error = contest.part.excerpt, contest.part.error
    if contest.excerpt.out_of_reach:
        return ["Every procedure here uses the true model, so no user could attain these results."]
    unreachable = pd.Index(excerpt.out_of_reach)
    opening = "Using the true model, which no user knows, and so not competing: "
    sentence = [opening, *listed(unreachable), "."]
    own = standing(replace(excerpt, procedures=excerpt.procedures.loc[unreachable]), error)
    if own["mean"].notna().any():
        best, what = own["mean"].idxmin(), in_sentence(title(excerpt, error))
        sentence += [" ", Name(best), f" reaches an average {what} of {estimate(own, best)}."]
    return sentence


def _prediction(contest: Contest) -> Sentence:
    error = contest.error
    sentence = _leader(error, "lowest", in_sentence(title(contest.excerpt, contest.part.error)))
    if error["among_best"].sum() > 1 and error["mcse"].notna().any():
        sentence += [f" {note}" for note in contest.excerpt.comparison_notes]
    behind = error["rank"][~error["among_best"]].dropna()
    if len(behind) and (excess := contest.excess(second := behind.idxmin())) is not None:
        sentence += [" ", Name(second), f" has {_more_error(excess)}."]
    return sentence


def _selection(contest: Contest) -> Sentence:
    """The finding on selection. It needs both true and false variables, or the correlation is always 0."""
    excerpt, what = contest.excerpt, "Matthews correlation with the true set"
    rates = zip(excerpt.values("fpr"), excerpt.values("fnr"), strict=True)
    has_both = [np.isfinite(fpr + fnr).any() for fpr, fnr in rates]
    if not (counted := has_both & ~truths.in_doubt(excerpt)).any():
        return []
    excerpt = excerpt.only(counted)
    agreement, caveat = standing(excerpt, "mcc"), Sentence()
    times = contest.error["mean"] / contest.error["mean"].min()
    if agreement["rank"].notna().any() and times[first := agreement["rank"].idxmin()] > _BROKEN:
        caveat = [" That leaves out ", Name(first), f", which reaches {estimate(agreement, first)}"]
        caveat += [f" but has {times[first]:,.0f} times the lowest prediction error."]
        agreement = standing(replace(excerpt, procedures=excerpt.procedures[~(times > _BROKEN)]), "mcc")
    if agreement["mean"].max() <= 0:
        return [f"No procedure has a positive {what}.", *caveat]
    return _leader(agreement, "highest", what) + caveat


def _leader(table: pd.DataFrame, extreme: str, what: str) -> Sentence:
    ranked = table.dropna(subset="rank").sort_values("rank", kind="stable")
    if ranked.empty:
        return ["No scenario has results for all procedures, so there is no average."]
    first, others = ranked.index[0], ranked.iloc[1:]
    value = estimate(ranked, first)
    if others.empty:
        return ["Only ", Name(first), f" has an average {what}: {value}."]
    sentence: Sentence = [Name(first), f" has the {extreme} {what}, {value}. "]
    if pd.isna(ranked["mcse"][first]):
        return [*sentence, "There are too few replications to tell whether that is more than chance."]
    if len(close := others.index[others["among_best"]]):
        doubt = "These data" if "sampling_se" in table else "Monte Carlo error"
        return [*sentence, f"{doubt} cannot separate it from ", *listed(close), "."]
    second = others.index[0]
    return [*sentence, "Next is ", Name(second), f", behind by {estimate(others, second, 'gap')}."]


def _wins(wins: pd.Series, scenarios: int) -> Sentence:
    most, rest = wins.max(), wins[(wins < wins.max()) & (wins > 0)]
    leaders = wins.index[wins == most]
    verb = "is" if len(leaders) == 1 else "are each"
    sentence = [*listed(leaders), f" {verb} among the best in {most} of {scenarios} scenarios"]
    if len(rest):
        sentence += ["; ", *listed(rest.index[rest == rest.max()]), f" in {rest.max()}"]
    return [*sentence, "."]


def _parsimony(contest: Contest) -> Sentence:
    error, size = contest.error.dropna(subset="mean"), standing(contest.excerpt, "n_selected", "lower")
    best = error["mean"].idxmin()
    excess = {label: found for label in error.index if (found := contest.excess(label)) is not None}
    if excess:
        similar = [label for label, own in excess.items() if own["average"] <= _SIMILAR]
        among = f"Within {_SIMILAR:.0%} of the lowest reducible error"
    elif error["mcse"].notna().all():
        similar = list(error.index[error["among_best"] | (error.index == best)])
        among = "Of those that cannot be told from the best in prediction"
        among += " by this conservative test" * (contest.excerpt.comparison_notes == [CONSERVATIVE])
    else:
        return []
    smallest = size["mean"][similar].idxmin()
    if size["mean"][smallest] == size["mean"][best]:
        opening = f"{among}, nothing selects fewer variables than "
        return [opening, Name(best), f", at {estimate(size, best)}."]
    cost = (
        _more_error(excess[smallest]) if excess else f"an error higher by {estimate(error, smallest, 'gap')}"
    )
    return [
        *(f"{among}, ", Name(smallest), f" selects the fewest variables: {estimate(size, smallest)}, "),
        *(f"against {estimate(size, best)} for ", Name(best), f". It has {cost}."),
    ]


def _more_error(excess: pd.Series) -> str:
    least, most = per_cent(excess["least"]), per_cent(excess["most"])
    spread = f" (from {least} to {most} by scenario)" if least != most else ""
    return f"{per_cent(excess['average'])} more reducible error{spread}"


def _table(contest: Contest, wins: pd.Series, scenarios: int) -> Table:
    excerpt, error = contest.excerpt, contest.error
    averages = means(excerpt, [contest.part.error, *headline_measures(excerpt)], by=[])
    columns = {
        heading(excerpt, measure): estimate_cells(
            own, error["among_best"] if measure == contest.part.error else None
        )
        for measure, own in averages.groupby("metric", sort=False)
    }
    if scenarios > 1:
        columns["Among the best"] = [Cell(str(count), count, f"of {scenarios}") for count in wins]
    rows = [list(row) for row in zip(map(excerpt.marked, error.index), *columns.values(), strict=True)]
    order = error["mean"].reset_index(drop=True).sort_values(kind="stable").index
    return Table(["Procedure", *columns], [rows[i] for i in order], note=caveats.beneath(averages))
