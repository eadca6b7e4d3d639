"""python -m analysis.findings PUBLISHED.csv"""

from pathlib import Path
from typing import Annotated

import typer
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from simstudy import InputError, plots

from .contrasts import Study
from .published import agreement


def findings(
    published: Annotated[
        Path,
        typer.Argument(exists=True, help="Published means: n, beta, correlation, snr, method, metric, mean."),
    ],
    runs: Annotated[Path, typer.Option(help="The folder that holds the four runs.")] = Path("runs"),
    out: Annotated[Path, typer.Option(help="Where to write findings.md and images/.")] = Path("docs"),
) -> None:
    """Write the findings of the neutral study from its runs."""
    low, high = runs / "low_dimensional", runs / "high_dimensional"
    pages = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    try:
        text = pages.get_template("findings.md.jinja").render(
            low=Study(low, "relative_test_error", {}),
            gaussian=Study(high, "relative_test_error", {"family": "gaussian"}),
            binary=Study(high, "deviance", {"family": "binomial"}),
            as_designed=agreement(runs / "kipruto2024", published),
            as_theirs=agreement(runs / "kipruto2024_standardised", published),
        )
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
    (out / "images").mkdir(parents=True, exist_ok=True)
    _draw(low, high, out / "images")
    (out / "findings.md").write_text(text, encoding="utf-8")


def _draw(low: Path, high: Path, folder: Path) -> None:
    tuned = {"method": ["nng", "lasso", "adaptive_lasso", "relaxed_lasso"]}
    figures = {
        "low": plots.tradeoff(
            low,
            "relative_test_error",
            facets=["n", "correlation"],
            where=tuned | {"initial": ["ols", "ridge", ""], "rule": ["opt", "1se"]},
        ),
        "high": plots.tradeoff(
            high,
            "relative_test_error",
            facets=["sparsity", "snr"],
            where=tuned | {"family": ["gaussian"], "rule": ["opt"]},
        ),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"findings_{name}.png", dpi=150)


if __name__ == "__main__":
    typer.run(findings)
