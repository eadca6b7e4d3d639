"""python -m analysis.findings"""

from pathlib import Path
from typing import Annotated

import typer
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from simstudy import InputError

from .contrasts import Study
from .figure import draw

RUNS = {
    "low": "low_dimensional",
    "high": "high_dimensional",
    "elsewhere": "garrote_elsewhere",
    "clinical": "clinical",
    "inference": "inference",
    "imperfect": "missing_and_curved",
}


def findings(
    runs: Annotated[Path, typer.Option(help="The folder that holds the six runs.")] = Path("runs"),
    out: Annotated[Path, typer.Option(help="Where to write findings.md and images/.")] = Path("docs"),
) -> None:
    """Write the findings of our registered studies from their runs."""
    try:
        studies = {name: Study.read(runs / folder) for name, folder in RUNS.items()}
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
    pages = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    text = pages.get_template("findings.md.jinja").render(studies)
    (out / "images").mkdir(parents=True, exist_ok=True)
    draw(studies["elsewhere"]).savefig(out / "images" / "findings.png", dpi=130)
    (out / "findings.md").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    typer.run(findings)
