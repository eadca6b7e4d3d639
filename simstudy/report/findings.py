"""The main findings: the same few questions, put to every study by the same rule."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simstudy.console import plural
from simstudy.display.table import Cell, Table
from simstudy.report.contest import Contest, standing
from simstudy.report.parts import Part
from simstudy.report.sentences import Name, Sentence, estimate, listed, per_cent, scenarios_of, scope
from simstudy.report.tables import estimate_cells, heading
from simstudy.summary import caveats, means, policy, truths
from simstudy.summary.headline import headline_measures
from simstudy.summary.layout import medians
from simstudy.summary.names import named
from simstudy.summary.sampling import CONSERVATIVE

_SIMILAR = 0.02  # reducible errors within this fraction of the lowest count as similar
_BROKEN = 10  # a procedure with over this multiple of the lowest error cannot win in selection
_MOST_MEDIANS = 4
_REDUCIBLE = "Reducible error is the part above the true model's."

RULE = {
    "Prediction": "The lowest error on new data, averaged over the scenarios with equal weights. "
    "A procedure that lacks results in one of them gets no average. The reducible error is the part above "
    "the true model's; gaps are given in per cent of it where it is known.",
    "Among the best": "The number of scenarios in which no procedure predicts demonstrably better, out of "
    "those in which a procedure competes.",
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
    part = replace(part, excerpt=named(part.excerpt))
    contest = Contest(part)
    each, test = contest.each, contest.each.attrs["notes"][0]
    if each["rank"].isna().all():
        nothing = "No replication has usable fits to compare; see the missing results below."
        return Findings(part, {"No results": [nothing]}, None, test)

    answers = {"Prediction": _prediction(contest) + _carried(contest)}
    if contest.record["entered"].gt(0).sum() > 1:
        if contest.n_scenarios > 1 and each["mcse"].notna().any():
            answers["Among the best"] = _wins(contest)
        if contest.error["mean"].count() > 1:
            answers["Parsimony"] = _parsimony(contest)
        if part.has_truth:
            answers["Selection"] = _selection(contest)
        if (doubted := truths.in_doubt(part.excerpt)).any():
            answers["Selection"] = [*answers.get("Selection", []), _doubt(part, doubted)]
    answers |= {
        "Basis": contest.basis,
        "Failed fits": contest.failures,
        "Not applicable": contest.inapplicable,
    }
    if part.has_truth and part.excerpt.out_of_reach:
        answers["Out of reach"] = _out_of_reach(contest)
    return Findings(part, {question: it for question, it in answers.items() if it}, _table(contest), test)


def _doubt(part: Part, doubted: np.ndarray) -> str:
    opening = "No winner in selection is named."
    if not doubted.all():
        opening = f" No winner in selection is named for {doubted.sum():,} of the {len(doubted):,} scenarios."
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
    part, excerpt = contest.part, contest.part.excerpt
    if contest.excerpt.out_of_reach:
        return ["Every procedure here uses the true model, so no user could attain these results."]
    unreachable = pd.Index(excerpt.out_of_reach)
    uses, does = ("use", "do") if len(unreachable) > 1 else ("uses", "does")
    sentence = [
        *listed(unreachable),
        f" {uses} the true model, which no user knows, and so {does} not compete.",
    ]
    own = standing(replace(excerpt, procedures=excerpt.procedures.loc[unreachable]), part.error)
    if own["mean"].notna().any():
        best, what = own["mean"].idxmin(), excerpt.in_words(part.error)
        sentence += [f" {scope(part, own)}", Name(best)]
        sentence.append(f" reaches a mean {what} of {estimate(own, best, first=True)}.")
    return sentence


def _prediction(contest: Contest) -> Sentence:
    error = contest.error
    sentence = _leader(contest.part, error, "lowest", contest.excerpt.in_words(contest.part.error))
    if error["among_best"].sum() > 1 and error["mcse"].notna().any():
        sentence += [f" {note}" for note in contest.excerpt.comparison_notes]
    if (second := _first_beaten(error)) is None:
        return sentence
    if (excess := contest.excess(second)) is None:
        return [*sentence, *_runner_up(error, second), "."]
    return [*sentence, *_runner_up(error, second), f" and has {_more_error(excess)}. {_REDUCIBLE}"]


def _selection(contest: Contest) -> Sentence:
    """The finding on selection. It needs both true and false variables, or the correlation is always 0."""
    excerpt, what = contest.excerpt, "Matthews correlation between the selected and the true variables"
    rates = zip(excerpt.values("fpr"), excerpt.values("fnr"), strict=True)
    has_both = np.array([np.isfinite(fpr + fnr).any() for fpr, fnr in rates])
    if not (counted := has_both & ~truths.in_doubt(excerpt)).any():
        return []
    caveat = Sentence()
    if (~has_both & excerpt.n_counted.any(axis=1)).any():
        caveat.append(" A scenario counts only if some of its variables are true and some are not.")
    excerpt = excerpt.only(counted)
    agreement = standing(excerpt, "mcc")
    times = contest.error["mean"] / contest.error["mean"].min()
    if agreement["rank"].notna().any() and times[first := agreement["rank"].idxmin()] > _BROKEN:
        caveat += [" That leaves out ", Name(first), f", which reaches {estimate(agreement, first)}"]
        caveat += [f" but has {times[first]:,.0f} times the lowest prediction error."]
        agreement = standing(replace(excerpt, procedures=excerpt.procedures[~(times > _BROKEN)]), "mcc")
    if agreement["mean"].max() <= 0:
        return [
            f"{scope(contest.part, agreement)}no procedure that competes has a positive mean {what}.",
            *caveat,
        ]
    sentence = _leader(contest.part, agreement, "highest", what)
    if agreement["among_best"].sum() == 1 and (second := _first_beaten(agreement)) is not None:
        sentence += [*_runner_up(agreement, second), "."]
    return sentence + caveat


def _leader(part: Part, table: pd.DataFrame, extreme: str, what: str) -> Sentence:
    """Who comes first in these averages, among whom, and who cannot be told from it."""
    ranked = table.dropna(subset="rank").sort_values("rank", kind="stable")
    if ranked.empty:
        return [f"None of {scenarios_of(part)} has results for all procedures, so there is no average."]
    first, others = ranked.index[0], ranked.iloc[1:]
    value = estimate(ranked, first, first=True)
    sentence: Sentence = [scope(part, ranked), Name(first)]
    is_everyone = len(ranked) == len(part.excerpt.procedures)
    throughout = " in all of those scenarios" * int(ranked["n_scenarios"].max() > 1)
    if others.empty:
        alone = "" if is_everyone else f" No other procedure competes{throughout}."
        return [*sentence, f" has a mean {what} of {value}.{alone}"]
    rivals = f"{len(ranked):,} procedures" + ("" if is_everyone else f" that compete{throughout}")
    sentence.append(f" has the {extreme} mean {what}, {value}, among the {rivals}.")
    if pd.isna(ranked["mcse"][first]):
        return [*sentence, " There are too few replications to tell whether that is more than chance."]
    if not len(close := others.index[others["among_best"]]):
        return sentence
    doubt = "These data" if "sampling_se" in table else "Monte Carlo error"
    if len(close) == len(others) > 2:
        return [*sentence, f" {doubt} cannot separate it from any of the other {len(others):,}."]
    gap = f", which is behind by {estimate(others, close[0], 'gap')}" if len(close) == 1 else ""
    return [*sentence, f" {doubt} cannot separate it from ", *listed(close), f"{gap}."]


def _first_beaten(table: pd.DataFrame) -> str | None:
    """The best of the procedures that are not among the best."""
    behind = table["rank"][~table["among_best"]].dropna()
    return str(behind.idxmin()) if len(behind) else None


def _runner_up(table: pd.DataFrame, second: str) -> Sentence:
    opening = " Next is " if table["among_best"].sum() == 1 else " The best of the rest is "
    return [opening, Name(second), f", which is behind by {estimate(table, second, 'gap')}"]


def _wins(contest: Contest) -> Sentence:
    """Who is most often among the best, and who next. A scenario counts only for those that compete in it."""
    wins, entered, part = contest.record["wins"], contest.record["entered"], contest.part
    most, *next_most = sorted(set(wins[wins > 0]), reverse=True)[:2]
    leaders = wins.index[wins == most]
    verb, whom = ("is", "it") if len(leaders) == 1 else ("are each", "them")
    where = scenarios_of(part, most)
    if most == len(part.excerpt.scenarios):
        where = f"{'both' if most == 2 else 'all'} of {where}"
    beyond = "Monte Carlo error" if part.has_truth else "sampling error"
    sentence = [*listed(leaders), f" {verb} among the best in {where}: there no competitor beats {whom} "]
    sentence.append(f"in mean {contest.excerpt.in_words(part.error)} by more than {beyond} explains.")
    for count in next_most:
        followers = wins.index[wins == count]
        follow = "follows" if len(followers) == 1 else "follow"
        sentence += [" ", *listed(followers), f" {follow} with {plural(count, 'scenario')}."]
    limited = entered[wins.isin([most, *next_most]) & (entered < contest.n_scenarios)]
    for count in limited.unique():
        names = limited.index[limited == count]
        verb = "competes" if len(names) == 1 else "compete"
        sentence += [" ", *listed(names), f" {verb} in only {plural(count, 'scenario')}."]
    return sentence


def _parsimony(contest: Contest) -> Sentence:
    error, size = contest.error.dropna(subset="mean"), standing(contest.excerpt, "n_selected", "lower")
    best, what = error["mean"].idxmin(), contest.excerpt.in_words(contest.part.error)
    excess = {label: found for label in error.index if (found := contest.excess(label)) is not None}
    if excess:
        similar = [label for label, own in excess.items() if own["average"] <= _SIMILAR]
        near = f"within {_SIMILAR:.0%} of the lowest reducible error"
    elif error["mcse"].notna().all():
        similar = list(error.index[error["among_best"] | (error.index == best)])
        near = "indistinguishable from the best in prediction"
        near += " by a conservative test" * (contest.excerpt.comparison_notes == [CONSERVATIVE])
    else:
        return []
    smallest, opening = size["mean"][similar].idxmin(), scope(contest.part, error)
    rivals = f"the {len(similar):,} procedures that are {near}"
    if size["mean"][smallest] == size["mean"][best]:
        sentence: Sentence = [opening, Name(best), f" has the lowest mean {what}, and the mean number of "]
        sentence.append(f"variables that it selects is {estimate(size, best, first=True)}. ")
        others = f"None of {rivals} selects fewer." if similar[1:] else f"No other competitor is {near}."
        return [*sentence, others]
    cost = f", and it has {_more_error(excess[smallest])}" if excess else ""
    return [
        *(opening, Name(smallest), f" selects the fewest variables among {rivals}: "),
        f"a mean of {estimate(size, smallest, first=True)}, against {estimate(size, best)} for ",
        *(Name(best), ", which has the lowest prediction error. "),
        *(f"In mean {what}, ", Name(smallest), f" is behind by {estimate(error, smallest, 'gap')}{cost}."),
    ]


def _more_error(excess: pd.Series) -> str:
    least, most = per_cent(excess["least"]), per_cent(excess["most"])
    spread = f" (from {least} to {most} by scenario)" if least != most else ""
    return f"{per_cent(excess['average'])} more reducible error{spread}"


def _table(contest: Contest) -> Table:
    excerpt, error = contest.excerpt, contest.error
    averages = means(excerpt, [contest.part.error, *headline_measures(excerpt)], by=[])
    columns = {
        heading(excerpt, measure): estimate_cells(
            own, error["among_best"] if measure == contest.part.error else None
        )
        for measure, own in averages.groupby("metric", sort=False)
    }
    if contest.n_scenarios > 1 and len(error) > 1:
        columns["Among the best"] = [
            Cell(str(wins), wins, f"of {entered}") if entered else Cell("did not compete")
            for wins, entered in contest.record.to_numpy().tolist()
        ]
    rows = [list(row) for row in zip(error.index, *columns.values(), strict=True)]
    order = error["mean"].reset_index(drop=True).sort_values(kind="stable").index
    return Table(["Procedure", *columns], [rows[i] for i in order], note=caveats.beneath(averages))
