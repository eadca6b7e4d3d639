"""The curve of a measure against n, with the target and the sizes that meet it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simstudy.design.design import Design
from simstudy.plots.looks import Look, add_legend, looks_for
from simstudy.plots.marks import segments
from simstudy.plots.panels import Panels
from simstudy.plots.scales import set_scales
from simstudy.plots.style import INK, MUTED, StyledFigure, house_style
from simstudy.scenarios.scenario import spell
from simstudy.sizing.curve import Z
from simstudy.sizing.target import SizeTarget

_MOST_PANELS = 24
_POOLED = 0.25  # sizes this close in log n are drawn as one point
_SHOWN = 5  # a curve is drawn from its answer divided by this


@house_style()
def draw(
    design: Design,
    target: SizeTarget,
    answers: pd.DataFrame,
    curve: pd.DataFrame,
    names: Mapping[str, str],
    notes: Sequence[str],
    footnote: bool,
) -> StyledFigure:
    scenarios = design.scenarios[:_MOST_PANELS]
    factors = pd.DataFrame([{name: spell(it) for name, it in each.factors.items()} for each in scenarios])
    varies = factors.nunique(dropna=False) > 1
    panels = Panels(factors.loc[:, varies].fillna(""), (2.3, 2.2), most_columns=3)
    looks = looks_for(_procedures(design))
    sizes, means = [], []
    for axes, scenario in zip(panels.canvas.axes, scenarios, strict=True):
        own = answers[answers["scenario"] == scenario.label].set_index("procedure")
        points = _points(curve[curve["scenario"] == scenario.label], own)
        for label, look in looks.items():
            _draw_procedure(axes, points[points["procedure"] == label], own.loc[label], look)
        axes.axhline(target.value, color=INK, linewidth=0.8, linestyle=(0, (4, 2)))
        riley = own["riley_n"].dropna().tolist()[:1]
        for n in riley:
            axes.axvline(n, color=MUTED, linewidth=0.8, linestyle=":")
        sizes.append([*points["n"], *riley])
        means.append([*points["mean"], target.value])
    set_scales(panels.canvas.axes, "x", sizes, panels.cells, log=True)
    set_scales(panels.canvas.axes, "y", means, panels.cells, log_above=10)
    panels.canvas.arrange("Sample size n", target.title)
    by_name = {names[label]: look for label, look in looks.items()}
    add_legend(panels.canvas, by_name, list(by_name), line=True)
    shared = [
        word for word in scenarios[0].label.split() if all(word in it.label.split() for it in scenarios)
    ]
    caption = [
        "Means with 95% Monte Carlo intervals; close sizes are pooled.",
        f"The dashed line is the target: {target.in_words}.",
        "Bands are the 95% intervals of the smallest n that meets it." * any(answers["verdict"] == "found"),
        "The dotted line is the n of Riley's first criterion." * any(answers["riley_n"].notna()),
        f"Only the first {_MOST_PANELS} scenarios are drawn." * (len(design.scenarios) > _MOST_PANELS),
        f"Fixed factors: {' '.join(shared)}." * bool(shared),
    ]
    return panels.canvas.finish([*caption, *notes], footnote)


def _procedures(design: Design) -> pd.DataFrame:
    """The procedures as a run's results describe them."""
    rows = {
        each.label: {"method_name": each.method.name} | {f"option_{k}": v for k, v in each.settings.items()}
        for each in design.procedures
    }
    return pd.DataFrame(rows.values(), index=list(rows)).fillna("")


def _points(curve: pd.DataFrame, answers: pd.DataFrame) -> pd.DataFrame:
    """One scenario's points. Those far below an answer are left out, as they would flatten the rest."""
    first = answers["n"].where(answers["verdict"] == "found").fillna(0).astype(float) / _SHOWN
    is_usable = (curve["n_used"] >= curve["n_missing"]) & np.isfinite(curve["mean"])
    curve = curve[is_usable & (curve["n"] >= curve["procedure"].map(first))]
    used, log_n = curve["n_used"], np.log(curve["n"])
    terms = {"used": used, "log_n": used * log_n, "sum": used * curve["mean"]}
    terms["variance"] = (used * curve["mcse"]) ** 2
    sums = pd.DataFrame(terms).groupby([curve["procedure"], (log_n / _POOLED).round()]).sum()
    points = {"n": np.exp(sums["log_n"] / sums["used"]), "mean": sums["sum"] / sums["used"]}
    points["half_width"] = Z * np.sqrt(sums["variance"]) / sums["used"]
    return pd.DataFrame(points).reset_index(level="procedure")


def _draw_procedure(axes: Axes, points: pd.DataFrame, answer: pd.Series, look: Look) -> None:
    n, mean, half_width = (points[name].to_numpy() for name in ("n", "mean", "half_width"))
    segments(axes, n, mean - half_width, n, mean + half_width, look.colour, alpha=0.5)
    axes.plot(n, mean, **look.style(line=True))
    if answer["verdict"] == "found":
        lower = answer["n"] if pd.isna(answer["lower"]) else answer["lower"]
        axes.axvspan(lower, answer["upper"], color=look.colour, alpha=0.15, linewidth=0)
        axes.axvline(answer["n"], color=look.colour, linewidth=0.6)
