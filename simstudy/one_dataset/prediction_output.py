"""Predictions for new rows, as a file or as a table of text."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from simstudy.console import plural
from simstudy.datasets.load import Dataset
from simstudy.display.table import Cell, Table
from simstudy.errors import InputError
from simstudy.families import FAMILIES
from simstudy.one_dataset.cells import decimals_for, fixed, headings
from simstudy.reading.phrases import plain, quoted
from simstudy.store.disk import write_file
from simstudy.summary.escaping import spreadsheet


def check_out(path: Path, inputs: Iterable[str]) -> None:
    """Refuse a name that is not a CSV file's, or that would overwrite the data."""
    if path.suffix.lower() != ".csv" or path.is_dir():
        raise InputError(f"--out: the predictions go to a file whose name ends in .csv, not to '{path}'.")
    files = [file for file in (Path(name).expanduser() for name in inputs) if file.exists()]
    if path.exists() and any(map(path.samefile, files)):
        raise InputError(f"--out: {path} holds the data, which would be lost. Choose another name.")


def write_predictions(table: pd.DataFrame, path: Path, dataset: Dataset, at: float | None) -> str:
    """Write them with all their digits. Returns a sentence on what the file holds."""
    text = table.rename(columns=spreadsheet).to_csv(index=False, lineterminator="\n")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, text.encode())
    except OSError as error:
        raise InputError(f"--out: cannot write {path}: {error.strerror}. Choose another place.") from error
    return f"Wrote {path}: for {plural(len(table), 'new row')}, {_meaning(dataset, at)}."


def prediction_table(
    table: pd.DataFrame, names: Mapping[str, str], dataset: Dataset, at: float | None
) -> Table:
    decimals = decimals_for(table.to_numpy())
    rows: list[list[str | Cell]] = [
        [str(number), *(fixed(value, decimals) for value in row)]
        for number, row in enumerate(table.to_numpy(), start=1)
    ]
    note = f"For each new row, {_meaning(dataset, at)}. --out FILE.csv saves them."
    return Table(["Row", *headings(table.columns, names)], rows, "Predictions", note)


def _meaning(dataset: Dataset, at: float | None) -> str:
    if FAMILIES[dataset.family].least_squares:
        return f"the mean of {dataset.outcome}"
    by = "" if at is None else f" by the time {plain(at)}"
    return f"the risk that {dataset.outcome} is {quoted(dataset.reading.get('event') or '1')}{by}"
