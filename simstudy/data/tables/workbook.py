"""Excel workbooks."""

import io
import warnings

from simstudy.data.tables.grid import Origin, Row, filled_rows
from simstudy.data.tables.phrases import listed, option, quoted
from simstudy.errors import InputError, suggest


def read_workbook(
    raw: bytes, source: str, sheet: str | int | None, decimal: str | None
) -> tuple[list[Row], Origin]:
    import pandas as pd

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, not values
            sheets = pd.read_excel(io.BytesIO(raw), None, header=None, dtype=object, na_filter=False)
    except ImportError:
        raise InputError(f"{source}: save it as .xlsx or CSV, or pip install 'simstudy[files]'.") from None
    except Exception as error:  # each layer of a damaged workbook has exceptions of its own
        raise InputError(
            f"{source}: cannot be read as an Excel workbook ({error}). Save it as .xlsx or CSV."
        ) from None
    name = _choose(list(sheets), [name for name, cells in sheets.items() if cells.size], sheet, source)
    if len(sheets) > 1:
        source = f"{source}, sheet {quoted(name)}"
    cells = sheets[name]
    cells = cells.loc[:, (cells != "").any()]
    # Numbers typed as text follow `decimal`, so true numbers are spelled to agree with them.
    mark = decimal or "."
    rows = (
        Row(line, [str(cell).replace(".", mark) if isinstance(cell, float) else str(cell) for cell in row])
        for line, row in enumerate(cells.to_numpy().tolist(), start=1)
    )
    return filled_rows(rows, source), Origin(source, "row", [], decimal)


def _choose(names: list[str], in_use: list[str], sheet: str | int | None, source: str) -> str:
    if sheet is None:
        if len(in_use) > 1:
            raise InputError(
                f"{source} has several sheets: {listed(map(quoted, in_use))}. "
                f"Choose one, as in {option('sheet', in_use[0])}."
            )
        return (in_use or names)[0]
    by_key = {str(position): name for position, name in enumerate(names, start=1)}
    by_key |= {name.strip().casefold(): name for name in names}
    if (key := str(sheet).strip().casefold()) not in by_key:
        raise InputError(f"{source} has no sheet {quoted(str(sheet))}. {suggest(str(sheet), names)}")
    return by_key[key]
