"""The table of fits as a CSV file that both R and Excel read."""

import codecs
import math
import re
from pathlib import Path
from typing import Any

from simstudy.handover.fit_table import FitTable
from simstudy.handover.lines import lines_of, number_text
from simstudy.summary.escaping import spreadsheet

_HEADER = re.compile(rb'(\xef\xbb\xbf)?"scenario",.*"replication","status",.*"n_warnings"\n')
# Excel reads these as dates, times or numbers even in quotes, and no escape that it knows is invisible to R.
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CONVERTED = re.compile(rf"\d[\d\s./:%e-]*|{_MONTH}[ /-]?\d+|\d+[ /-]?{_MONTH}", re.IGNORECASE)


def write_csv(table: FitTable, path: Path) -> None:
    with path.open("wb") as file:
        # Excel needs this mark to read UTF-8. Other programs are better off without, so ASCII gets none.
        if not all(text.isascii() for text in _texts(table)):
            file.write(codecs.BOM_UTF8)
        file.write(f"{','.join(map(_cell, table.columns))}\n".encode())
        for lines in lines_of(table, _cell, ","):
            file.write("".join(f"{line}\n" for line in lines).encode())


def is_exported(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_HEADER.fullmatch(file.readline(1_000_000)))


def misread_by_excel(table: FitTable) -> list[str]:
    return [text for text in _texts(table) if _CONVERTED.fullmatch(text) and not _is_plain_number(text)]


def _is_plain_number(text: str) -> bool:
    return bool(re.fullmatch(r"(0|[1-9]\d*)(\.\d*[1-9])?", text))


def _texts(table: FitTable) -> list[str]:
    rows = [table.columns, *table.scenarios, *table.procedures]
    return list(dict.fromkeys(value for row in rows for value in row if isinstance(value, str)))


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return '"' + spreadsheet(value).replace('"', '""') + '"' if value else ""
    if isinstance(value, bool):
        return str(value).upper()
    return "" if math.isnan(value) else number_text(value)
