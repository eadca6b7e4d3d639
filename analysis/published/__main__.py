"""python -m analysis.published FOLDER"""

from pathlib import Path
from typing import Annotated

import pandas as pd
import seaborn as sns
import typer

from .causes import EXPERIMENTS, cells_of
from .cells import STUDIES


def published(
    numbers: Annotated[Path, typer.Argument(exists=True, help="The folder of the published numbers.")],
    runs: Annotated[Path, typer.Option(help="The folder of the runs.")] = Path("runs"),
    out: Annotated[Path, typer.Option(help="The folder to write.")] = Path("analysis/output/published"),
    causes: Annotated[bool, typer.Option(help="Also run the experiments on cells that disagree.")] = False,
) -> None:
    """Set our results beside the published ones, for each study that has run: a table, a CSV and a plot."""
    found = [name for name in STUDIES if (runs / name).is_dir()]
    if not found:
        raise SystemExit(f"{runs} holds none of {', '.join(STUDIES)}. Run one first: simstudy run hastie2017")
    out.mkdir(parents=True, exist_ok=True)
    for name in found:
        if not (file := numbers / STUDIES[name].file).is_file():
            raise SystemExit(f"{file} is missing. docs/published.md says what it holds.")
        theirs = pd.read_csv(file)
        cells = STUDIES[name].cells(runs / name, theirs, STUDIES[name].methods)
        cells.to_csv(out / f"{name}.csv", index=False)
        draw(name, cells).savefig(out / f"{name}.png", dpi=110)
        print(f"\n{name}: {(cells['z'].abs() < 2).mean():.0%} of {len(cells):,} cells within 2 SEs")
        print(agreement(cells).round(2).to_string())
        for experiment in EXPERIMENTS:
            if causes and experiment.study == name:
                table = agreement(cells_of(experiment, theirs, runs))
                print(f"\n{name}, {experiment.method}, {experiment.where}\n{table.round(2).to_string()}")


def agreement(cells: pd.DataFrame) -> pd.DataFrame:
    gaps = cells.assign(close=cells["z"].abs() < 2).groupby(["metric", "method"])
    return gaps.agg(cells=("z", "size"), within_2_se=("close", "mean"), mean_z=("z", "mean"))


def draw(name: str, cells: pd.DataFrame) -> sns.FacetGrid:
    """Ours against theirs, a panel for each metric."""
    sns.set_theme(style="ticks", palette="colorblind", context="paper")
    cells = cells.assign(gap=(cells["z"].abs() < 2).map({True: "within 2 SEs", False: "beyond"}))
    grid = sns.relplot(
        cells,
        x="theirs",
        y="ours",
        hue="method",
        style="gap",
        style_order=["within 2 SEs", "beyond"],
        col="metric",
        s=12,
        linewidth=0,
        height=2.8,
        facet_kws={"sharex": False, "sharey": False},
    )
    for metric, axes in grid.axes_dict.items():
        middle = cells.loc[cells["metric"] == metric, "theirs"].median()
        axes.axline((middle, middle), slope=1, color="0.5", linewidth=0.6, zorder=0)
    return grid.set_titles(f"{name}\n{{col_name}}").set_axis_labels("Published", "simstudy").tight_layout()


if __name__ == "__main__":
    typer.run(published)
