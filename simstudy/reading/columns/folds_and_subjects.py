"""Columns that say which rows belong together: the folds and the subjects."""

import numpy as np

from simstudy.reading.phrases import listed, quoted
from simstudy.reading.tables.table import Column, DataTable


def code_folds(column: Column, table: DataTable) -> np.ndarray:
    """Each row's fold, numbered from 0."""
    labels, codes = column.levels()
    if len(labels) < 2 or (column.words is None and (column.numbers % 1).any()):
        raise table.error(
            f"column {quoted(column.name)} cannot be the folds: it holds {listed(labels, 3)}. "
            "Name a column with two or more labels, such as 1 to 10."
        )
    return codes


def code_subjects(column: Column, table: DataTable, folds: np.ndarray | None) -> np.ndarray:
    """Each row's subject, numbered from 0."""
    labels, codes = column.levels()
    name = quoted(column.name)
    if len(labels) < 2:
        raise table.error(
            f"column {name} cannot be the subjects: it is {quoted(labels[0])} in "
            "every row. Name a column that tells the subjects apart."
        )
    first_rows = np.unique(codes, return_index=True)[1]
    if folds is not None and (split := np.flatnonzero(folds != folds[first_rows][codes])).size:
        raise table.error(
            f"the subject {quoted(labels[codes[split[0]]])} is in two folds. "
            "Give each subject one fold, or drop the column of folds so that they are drawn.",
            split[0],
        )
    table.note(
        f"Column {name} gives {len(labels)} subjects in {len(codes)} rows. Folds and resamples keep a "
        "subject's rows together; p-values, AIC, BIC and SEs other than the bootstrap's still take the rows "
        "as independent."
    )
    return codes
