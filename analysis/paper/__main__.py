"""python -m analysis.paper"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from simstudy import Dataset, InputError, load_dataset

from . import figures, parts
from .output import Output


def paper(
    out: Annotated[Path, typer.Option(help="The folder to write.")] = Path("analysis/output/paper"),
    assignments: Annotated[
        int, typer.Option(min=1, help="Fold assignments for prostate and body fat.")
    ] = 200,
    resamples: Annotated[int, typer.Option(min=2, help="Bootstrap resamples.")] = 1000,
    genes: Annotated[str, typer.Option(help="gse2034, a file with a binary outcome, or none.")] = "gse2034",
    outcome: Annotated[str | None, typer.Option(help="That file's outcome column.")] = None,
    drop: Annotated[list[str] | None, typer.Option(help="A column of it to leave out. Repeatable.")] = None,
    gene_assignments: Annotated[int, typer.Option(min=1, help="Fold assignments for the gene data.")] = 1,
) -> None:
    """Write the tables and figures of Kipruto and Sauerbrei (2022), and set them beside the printed ones."""
    expression = _gene_data(genes, outcome, drop or [])
    figures.use_theme()
    output = Output(out)
    output.figure("figure1", figures.shrinkage_behaviour(), "Figure 1. Shrinkage in an orthogonal design")
    parts.prostate(output, assignments, resamples)
    parts.bodyfat(output, assignments)
    try:
        if expression:
            parts.genes(output, expression, gene_assignments)
        else:
            missing = "Table 5, Web Table 5 and Figure 6 need data: --genes FILE --outcome COLUMN"
            output.heading("No gene expression data", missing)
            parts.NOTES.print(missing)
    finally:
        output.finish()
    parts.NOTES.print(f"Wrote {out / 'paper.md'} and {out / 'comparison.md'}")


def _gene_data(genes: str, outcome: str | None, drop: list[str]) -> Dataset | None:
    """The other parts do not wait for gse2034, but a file that the user names has to load."""
    if genes == "none":
        return None
    try:
        dataset = load_dataset(genes, outcome, family="binomial", drop=drop)
    except InputError as error:
        if genes != "gse2034":
            raise
        parts.NOTES.print(str(error))
        return None
    for note in dataset.notes:
        parts.NOTES.print(note)
    return dataset


if __name__ == "__main__":
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(paper)
    try:
        app()
    except InputError as error:
        parts.NOTES.print(f"Error: {error}")
        sys.exit(2)
