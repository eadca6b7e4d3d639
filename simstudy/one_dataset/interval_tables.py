"""The intervals, p-values and scores that fits give by themselves, as tables of text."""

from collections.abc import Iterator

from simstudy.display.table import Cell, Table
from simstudy.families import FAMILIES
from simstudy.guard.training_rows import step_options
from simstudy.one_dataset.cells import decimals_for, estimate_rows, fixed, headings, p_value_cell, scale_note
from simstudy.one_dataset.ratios import ratio_cells
from simstudy.one_dataset.result import Results
from simstudy.plugins.procedure import Procedure

_TARGET = (
    "Each interval is for the variable's coefficient in the selected model, were that model fitted to the "
    "whole population. It says nothing about the variables that were dropped."
)
_INFERENCE = {
    "naive": "These ignore the selection, so they can miss far more often than their level says.",
    "split": "One half of the rows selects and the other estimates, so another seed gives other results.",
    "fission": "Noise is added to the outcome to select and subtracted to estimate, so another seed gives "
    "other results.",
    "selective": "These allow for the lasso's selection, and may be infinite.",
}


def interval_tables(analysis: Results, label: str, shown: list[str], standardized: bool) -> Iterator[Table]:
    table = analysis.intervals(standardized=standardized)
    if label not in table.index.unique("procedure") or analysis._is_full(label):
        return
    own, per_unit = table.loc[label], analysis.intervals(standardized=False)
    own = own.loc[[name for name in shown if name in own.index]].dropna(axis=1, how="all")
    if own.empty:
        return
    tail = 100 * (1 - analysis.fits[label].level) / 2
    titles = {"estimate": "Estimate", "lower": f"{tail:.4g}%", "upper": f"{100 - tail:.4g}%"}
    estimates = own[[name for name in titles if name in own]]
    columns, rows = (
        ["Variable", *estimates.rename(columns=titles)],
        estimate_rows(estimates, standardized),
    )
    note = f"{scale_note(standardized)} {_meaning(analysis._procedures[label], analysis)}"
    if "p_value" in own:
        columns.append("p-value")
        for cells, value in zip(rows, own["p_value"], strict=True):
            cells.append(p_value_cell(value))
    if FAMILIES[analysis.dataset.family].has_hazard_ratios and "lower" in own:
        columns += ["Hazard\nratio", titles["lower"], titles["upper"]]
        note += " The hazard ratios are per unit."
        for cells, ends in zip(
            rows, per_unit.loc[label].loc[own.index, list(titles)].to_numpy(), strict=True
        ):
            cells += ratio_cells(ends)
    yield Table(columns, rows, "Intervals and tests", note, f"of {analysis._names[label]}")


def score_table(analysis: Results, shown: list[str]) -> Table:
    scores = analysis.scores.loc[shown]
    decimals = [decimals_for(column) for _, column in scores.items()]
    rows: list[list[str | Cell]] = [
        [name, *map(fixed, row, decimals)] for name, row in zip(shown, scores.to_numpy(), strict=True)
    ]
    note = "Each method's own ranking of the variables. Scores of different methods need not be comparable."
    return Table(["Variable", *headings(scores.columns, analysis._names)], rows, "Scores", note)


def _meaning(procedure: Procedure, analysis: Results) -> str:
    """What the intervals are for, and how far they can be trusted."""
    imputation = {} if analysis._sample.is_complete else step_options(procedure, "impute")
    kind = (
        "naive"
        if imputation.get("pool") == "majority"
        else step_options(procedure, "inference").get("inference")
    )
    if kind:
        sentences = [_TARGET, _INFERENCE[kind]]
    elif procedure.builtin:
        sentences = ["They take the selection, if there is one, as given, and then tend to be too narrow."]
    else:
        sentences = ["They are the method's own, and what they cover depends on it."]
    if kind == "selective" and procedure.options.get("penalty") is None:
        sentences.append("They take the tuned penalty as fixed, and so are approximate.")
    if imputation.get("impute") == "multiple" and imputation["imputations"] > 1:
        sentences.append("Rubin's rules pool the imputations.")
    elif imputation.get("impute") in ("mean", "regression", "multiple"):
        sentences.append("They take the imputed values as observed.")
    return " ".join(sentences)
