"""The paper's figures, and one of the printed values among our fold assignments."""

from collections.abc import Mapping, Sequence
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from simstudy import Analysis

from .comparison import printed_values
from .tables import TWO_STAGE, selected_by_two_stage

COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7"]
_MARKERS = "os^D"
_GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.7, "linestyle": "--"}


def shrinkage_behaviour(threshold: float = 2.0) -> Figure:
    """Figure 1. With orthonormal columns each estimate is a function of the least squares estimate b."""
    b = np.linspace(-6, 6, 1200)
    kept = np.abs(b) > threshold

    def adaptive(gamma: float) -> np.ndarray:
        return kept * b * (1 - np.abs(threshold / b) ** (1 + gamma))

    curves = {
        "Nonnegative garrote": {"": adaptive(1)},
        "Lasso": {"": adaptive(0)},
        "Adaptive lasso": {f"gamma = {gamma}": adaptive(gamma) for gamma in (0.5, 1, 2)},
        "Relaxed lasso": {f"phi = {phi}": phi * adaptive(0) + (1 - phi) * kept * b for phi in (0, 0.5, 1)},
    }
    figure, panels = _panels(2, 2, 5.6, 5.4, list(curves))
    for axes, lines in zip(panels, curves.values(), strict=True):
        axes.plot(b, b, **_GUIDE)
        for (label, estimate), colour, style in zip(lines.items(), COLOURS, ("-", "-.", ":"), strict=False):
            axes.plot(b, estimate, color=colour, linestyle=style, label=label)
        axes.set(xlabel="Least squares estimate", ylabel="Estimate")
        if len(lines) > 1:
            axes.legend()
    return figure


def initial_estimates(analysis: Analysis) -> Figure:
    """Figure 2."""
    garrote_of = {"OLS": "NNG(O)", "Ridge": "NNG(R)", "Lasso": "NNG(L)", "Lasso 1SE": "NNG(L 1SE)"}
    coef, garrotes = analysis.coefficients(), list(garrote_of.values())
    tables = {
        "Initial estimate, absolute": coef[list(garrote_of)].abs(),
        "Shrinkage factor": analysis.shrinkage[garrotes],
        "Garrote's estimate": coef[garrotes],
    }
    figure, panels = _panels(1, 3, 8.4, 3.1, list(tables))
    for axes, table in zip(panels, tables.values(), strict=True):
        _dots(axes, table.set_axis(list(garrote_of), axis=1))
    panels[0].legend(title="Initial estimate")
    panels[1].axhline(1, **_GUIDE)
    return figure


def standard_errors(by_rule: Mapping[str, tuple[pd.DataFrame, dict[str, pd.DataFrame]]]) -> Figure:
    """Figure 3."""
    titles = [
        f"{what}, {rule}" for rule in by_rule for what in ("Standard errors", "Penalty fixed", "Tuned again")
    ]
    figure, panels = _panels(2, 3, 8.4, 5.8, titles)
    for (left, *others), (fit, bootstraps) in zip((panels[:3], panels[3:]), by_rule.values(), strict=True):
        errors = {f"Bootstrap, {kind.lower()}": draws.std() for kind, draws in bootstraps.items()}
        _dots(left, pd.DataFrame({"Sandwich": fit["Sandwich SE"], **errors}))
        left.sharey(panels[0])
        for axes, draws in zip(others, bootstraps.values(), strict=True):
            axes.sharey(panels[1])
            axes.axhline(0, **_GUIDE)
            axes.boxplot(draws, widths=0.6, flierprops={"markersize": 1.5, "markeredgewidth": 0.3})
            _name_ticks(axes, draws.columns, start=1)
            axes.set_ylabel("Bootstrap estimate")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower left", ncols=3)
    return figure


def prediction_errors(table: pd.DataFrame) -> Figure:
    """Figure 5."""
    titles = ["Cross-validated MSE", "Its standard error", "MSE by rule", "Variables selected, with one SE"]
    figure, (errors, spreads, rules, sizes) = _panels(2, 2, 8, 6.2, titles)
    penalised = table.dropna()
    _dots(errors, table[["MSE"]])
    _dots(spreads, table[["MSE SE"]])
    _dots(rules, penalised[["MSE", "1SE MSE"]].set_axis(["Optimal", "1SE"], axis=1))
    _dots(sizes, penalised[["Size", "1SE Size"]], penalised[["Size SE", "1SE Size SE"]])
    for axes in (errors, rules):
        axes.axhline(table.loc["OLS", "MSE"], **_GUIDE)
    figure.legend(*rules.get_legend_handles_labels(), loc="outside lower left", ncols=2)
    return figure


def shared_variables(analysis: Analysis) -> Figure:
    """Figure 6: Venn diagrams of four sets."""
    centres, angles = np.array([(0.35, 0.4), (0.45, 0.5), (0.55, 0.5), (0.65, 0.4)]), (140, 140, 40, 40)
    corners = [(0.14, 0.14), (0.3, 0.82), (0.7, 0.82), (0.86, 0.14)]
    grid = np.mgrid[0:1:200j, 0:1:200j].reshape(2, -1).T
    bits = 2 ** np.arange(4)
    figure, panels = _panels(1, 2, 8, 3.7, ["Optimal penalty", "1SE rule"])
    for axes, rule in zip(panels, ("", " 1SE"), strict=True):
        selected, region = selected_by_two_stage(analysis, rule), np.zeros(len(grid), int)
        for k, label in enumerate(TWO_STAGE):
            oval = Ellipse(centres[k], 0.72, 0.45, angle=angles[k], fc=(COLOURS[k], 0.15), ec=COLOURS[k])
            region += bits[k] * oval.contains_points(grid, radius=0)
            axes.add_patch(oval)
            axes.text(*corners[k], f"{label}: {selected[label].sum()}", color=COLOURS[k], ha="center")
        counts = np.bincount(selected.to_numpy() @ bits, minlength=16)
        for code in range(1, 16):
            x, y = np.median(grid[region == code], axis=0)
            axes.text(x, y, str(counts[code]), ha="center", va="center")
        axes.set(xlim=(0, 1), ylim=(0.08, 0.9), aspect="equal")
        axes.set_axis_off()
    return figure


def among_assignments(name: str, assignments: Sequence[pd.DataFrame]) -> Figure:
    """Each printed value of a nested cross-validation, on the distribution of ours."""
    columns = {"MSE": "MSE", "1SE MSE": "MSE, 1SE rule", "Size": "Size", "1SE Size": "Size, 1SE rule"}
    figure, panels = _panels(1, 4, 8.4, 3.8, list(columns.values()))
    theirs = printed_values(name)
    rows = np.arange(len(theirs))
    for axes, column in zip(panels, columns, strict=True):
        levels = np.quantile([ours[column] for ours in assignments], [0, 0.25, 0.5, 0.75, 1], axis=0)
        axes.hlines(rows, levels[0], levels[4], color=COLOURS[0], linewidth=0.8, label="Ours: range")
        axes.hlines(rows, levels[1], levels[3], color=COLOURS[0], linewidth=5, alpha=0.5, label="Middle half")
        axes.plot(theirs[column], rows, "D", color=COLOURS[1], markersize=3.5, label="Printed")
        axes.set_yticks(rows, theirs.index if axes is panels[0] else [])
        axes.set_ylim(len(rows) - 0.5, -0.5)
        axes.grid(axis="y", color="0.93")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def use_theme() -> None:
    sns.set_theme(
        "paper", "ticks", rc={"legend.frameon": False, "text.parse_math": False, "pdf.fonttype": 42}
    )


def _panels(
    rows: int, columns: int, width: float, height: float, titles: Sequence[str]
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes, letter, title in zip(panels, ascii_lowercase, titles, strict=False):
        axes.set_title(f"({letter}) {title}", loc="left")
    sns.despine(figure)
    return figure, panels


def _dots(axes: Axes, table: pd.DataFrame, errors: pd.DataFrame | None = None) -> None:
    """A series of points for each column, side by side over the rows."""
    for k, label in enumerate(table):
        x = np.arange(len(table)) + 0.17 * (k - (table.shape[1] - 1) / 2)
        error = None if errors is None else errors.iloc[:, k]
        axes.errorbar(x, table[label], error, fmt=_MARKERS[k], color=COLOURS[k], markersize=3.5, label=label)
    _name_ticks(axes, table.index)


def _name_ticks(axes: Axes, names: pd.Index, start: int = 0) -> None:
    axes.set_xticks(start + np.arange(len(names)), names, rotation=45, ha="right", rotation_mode="anchor")
    axes.grid(axis="x", color="0.93")
