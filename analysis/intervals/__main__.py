"""python -m analysis.intervals [FOLDER]"""

from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from .coverage import rows
from .populations import POPULATIONS


def main(folder: Annotated[Path, typer.Argument()] = Path("runs/intervals")) -> None:
    """Print the ranges of coverage. FOLDER keeps the fits, and gets coverage.csv with every figure."""
    table = pd.DataFrame(
        row
        for name, own in POPULATIONS.items()
        for scheme in own.splits
        for row in rows(name, scheme, folder)
    )
    table.to_csv(folder / "coverage.csv", index=False)
    cells = table.groupby(["population", "measure", "scheme", "splits", "kind"], sort=False)["coverage"]
    print(cells.agg(lambda own: f"{own.min():.0f} to {own.max():.0f}").unstack(fill_value="").to_string())


if __name__ == "__main__":
    typer.run(main)
