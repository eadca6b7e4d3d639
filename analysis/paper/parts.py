"""The paper's three analyses. The tables and figures show the first fold assignment, that of seed 0."""

from collections.abc import Callable, Mapping

import pandas as pd
from rich.console import Console
from rich.progress import track

from simstudy import Analysis, Dataset, InputError, analyse, load_dataset

from . import figures, tables
from .comparison import like_printed, printed_values
from .output import Output
from .procedures import PROCEDURES, RECOVERED, WIDE_PROCEDURES
from .standard_errors import Resampling

NOTES = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def prostate(output: Output, assignments: int, resamples: int) -> None:
    analyses = _Assignments(load_dataset("prostate"), PROCEDURES, assignments, output)
    resampling = Resampling(analyses.first, resamples)

    def penalty_1se(analysis: Analysis) -> float:
        return analysis.fits["NNG(O) 1SE"].tuning["penalty"]

    def tabulate(analysis: Analysis) -> tables.Tables:
        errors = like_printed("web_table1", resampling.table(penalty_1se(analysis)))
        return tables.prostate_tables(analysis) | {"web_table1": errors}

    _compare(output, "prostate", "web_table2", analyses.write_tables(tabulate))
    caption = "Figure 2. Initial estimates, shrinkage factors and the garrote's estimates"
    output.figure("figure2", figures.initial_estimates(analyses.first), caption, "prostate")
    caption = f"Figure 3. Standard errors of NNG(O), and its estimates in {resamples:,} bootstrap resamples"
    output.figure(
        "figure3", figures.standard_errors(resampling.at(penalty_1se(analyses.first))), caption, "prostate"
    )


def bodyfat(output: Output, assignments: int) -> None:
    analyses = _Assignments(load_dataset("bodyfat"), PROCEDURES, assignments, output)
    found = analyses.write_tables(tables.bodyfat_tables)
    _compare(output, "bodyfat", "web_table4", found)
    pairs = [("NNG(R)", rival) for rival in ("NNG(L)", "BS(BIC)", "Lasso", "Alasso(L)")]
    caption = "Figure 4. Fitted values, and Bland-Altman plots with limits of agreement at 2 SDs"
    output.figure("figure4", analyses.first.plot_agreement(pairs), caption, "bodyfat")
    caption = "Figure 5. Nested cross-validation; the dashed line is the full model's MSE"
    output.figure("figure5", figures.prediction_errors(found[0]["web_table4"]), caption, "bodyfat")


def genes(output: Output, dataset: Dataset, assignments: int) -> None:
    caveat = " The paper used other values, so its numbers are only a point of reference."
    analyses = _Assignments(dataset, WIDE_PROCEDURES, assignments, output, caveat)
    analyses.write_tables(tables.gene_tables)
    caption = "Figure 6. The variables that the garrote and the adaptive lasso share"
    output.figure("figure6", figures.shared_variables(analyses.first), caption, dataset.name)


def at_recovered_penalties(data: str) -> pd.DataFrame:
    """For each printed column whose penalty is known, our largest distance from its coefficients."""
    coef = analyse(data, methods=RECOVERED[data].values()).coefficients()
    rows = [
        (spec, table, column, (coef[spec] - printed_values(table)[column]).abs().max())
        for (table, column), spec in RECOVERED[data].items()
    ]
    return pd.DataFrame(rows, columns=["procedure", "Table", "Column", "Largest difference"]).set_index(
        "procedure"
    )


def _compare(output: Output, data: str, nested: str, found: list[tables.Tables]) -> None:
    figure = figures.among_assignments(nested, [each[nested] for each in found])
    caption = f"The printed nested cross-validation among {len(found)} fold assignments"
    output.figure(f"{data}_assignments", figure, caption, data, compares=True)
    distances = at_recovered_penalties(data)
    distances["Table"] = [tables.CAPTIONS[name].partition(".")[0] for name in distances["Table"]]
    output.recovered(distances.round(4).astype(str))


class _Assignments:
    """The same analysis with the folds of seeds 0, 1, 2, ..."""

    def __init__(
        self, dataset: Dataset, procedures: Mapping[str, str], count: int, output: Output, caveat: str = ""
    ) -> None:
        self._dataset, self._procedures, self._count, self._output = dataset, procedures, count, output
        n, p = dataset.X.shape
        NOTES.print(f"{dataset.name}: {count} fold assignment(s)")
        output.heading(f"Data: {dataset.name}", f"n = {n:,}, p = {p:,}. Fold assignments: {count}.{caveat}")
        self.first = self._analyse(0)
        for problem in self.first.problems:
            NOTES.print(problem)

    def write_tables(self, tabulate: Callable[[Analysis], tables.Tables]) -> list[tables.Tables]:
        seeds = track(range(self._count), "", console=NOTES, transient=True, disable=not NOTES.is_terminal)
        found = [tabulate(self._analyse(seed) if seed else self.first) for seed in seeds]
        self._output.tables(self._dataset.name, found)
        return found

    def _analyse(self, seed: int) -> Analysis:
        analysis = analyse(self._dataset, methods=self._procedures, seed=seed, nested_cv=True)
        if len(analysis.fits) < len(self._procedures):
            raise InputError(f"Not every method fits {self._dataset.name}. {analysis.problems[0]}")
        return analysis
