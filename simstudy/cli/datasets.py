"""`simstudy datasets`."""

from pathlib import Path
from typing import Annotated

import typer


def datasets(
    name: Annotated[
        str | None, typer.Argument(help="A data set to make ready now, downloading it if need be.")
    ] = None,
    file: Annotated[
        Path | None, typer.Option(help="A copy of GSE2034_family.soft.gz to use in place of a download.")
    ] = None,
) -> None:
    """List the named data sets, or fetch one."""
    from rich.table import Table

    from simstudy.console import note, output
    from simstudy.datasets import gse2034
    from simstudy.datasets.load import NAMED, load_dataset
    from simstudy.errors import InputError, suggest

    if name is not None and (name := name.lower()) not in NAMED:
        raise InputError(f"There is no data set '{name}'. {suggest(name, NAMED)}")
    if file and name != "gse2034":
        raise InputError("--file is for gse2034 alone: simstudy datasets gse2034 --file FILE")
    if file:
        gse2034.install(file.expanduser())
    elif name:
        load_dataset(name)

    is_fetched = gse2034.local_copy() is not None
    table = Table("name", "n", "p", "family", "outcome", "ready", "about", box=None, pad_edge=False)
    for known, about in NAMED.items():
        if name in (None, known):
            ready = "yes" if is_fetched or known != "gse2034" else "no"
            table.add_row(known, str(about.n), str(about.p), about.family, about.outcome, ready, about.about)
    output.print(table)
    if not is_fetched and name is None:
        note(f"\ngse2034 is downloaded into {gse2034.data_folder()} on first use,")
        note("or now with: simstudy datasets gse2034")
