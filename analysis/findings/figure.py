"""The garrote's reducible error over the lasso's, scenario by scenario, in other people's designs."""

import pandas as pd
import seaborn as sns
from matplotlib.ticker import FuncFormatter, NullLocator

from .contrasts import Study

PANELS = {
    "Hastie: p = 100": "p == 100",
    "Hastie: p = 1,000": "p > n and folds != 5",
    "Wang: p = 500 to 4,000": "folds == 5",
}
GARROTES = {
    "as usually run": "nng:initial=lasso,refit_initial=false",
    "refitted in each fold": "nng:initial=lasso,refit_initial=true",
}


def draw(study: Study) -> sns.FacetGrid:
    parts = {title: study.where(condition) for title, condition in PANELS.items()}
    points = pd.concat(
        part.scenarios.assign(
            panel=title, kind=kind, ratio=1 + part.contrast(label, "lasso").by_scenario / 100
        )
        for title, part in parts.items()
        for kind, label in GARROTES.items()
    )
    sns.set_theme(style="ticks", palette="colorblind", context="paper")
    grid = sns.FacetGrid(points, col="panel", hue="kind", sharex=False, height=2.9, aspect=0.9)
    grid.map(sns.scatterplot, "snr", "ratio", s=7, alpha=0.4, linewidth=0)
    grid.map(sns.lineplot, "snr", "ratio", estimator="median", errorbar=None)
    grid.set(xscale="log", yscale="log", yticks=[0.1, 0.25, 0.5, 1, 2, 4])
    for axes in grid.axes.flat:
        axes.axhline(1, color="0.4", linewidth=0.6, zorder=0)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set(
                major_formatter=FuncFormatter(lambda value, _: f"{value:g}"), minor_locator=NullLocator()
            )
    grid.set_titles("{col_name}").set_axis_labels("Signal-to-noise ratio", "Garrote's error over the lasso's")
    return grid.add_legend(title="Lasso initial estimate")
