"""The table of fits as an Excel workbook.

The XML is written here because openpyxl and XlsxWriter round numbers to 16 digits, and a double needs 17.
"""

import math
import re
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from simstudy.handover.fit_table import FitTable
from simstudy.handover.lines import lines_of, number_text

MARK = b"simstudy export"
MOST_ROWS = 2**20 - 1  # below the header

_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-"
# The second style is Excel's "Text", so that a label stays text even when its cell is edited.
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}"><fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills><borders count="1"><border/></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0"/></cellStyleXfs><cellXfs count="2"><xf numFmtId="0" xfId="0"/>'
    '<xf numFmtId="49" xfId="0" applyNumberFormat="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)
_FROZEN_HEADER = '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_WIDEST = 60
_LONGEST_STYLED = 255  # Excel may show a longer cell of the style "Text" as ####


def write_workbook(table: FitTable, others: dict[str, list[list[str]]], path: Path) -> None:
    """Write the sheet `fits`, and after it the `others`, each of which starts with its header."""
    names = ["fits", *others]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        file.comment = MARK
        for name, text in _frame(names).items():
            file.writestr(name, _XML + text)
        labels = [own + [""] * len(table.procedures[0]) for own in table.scenarios]
        labels += [[""] * len(table.scenarios[0]) + own for own in table.procedures]
        _write_sheet(file, 1, [table.columns, *labels], len(table), lines_of(table, _cell, ""))
        for number, rows in enumerate(others.values(), 2):
            _write_sheet(file, number, rows, len(rows) - 1, [("".join(map(_cell, row)) for row in rows[1:])])


def _write_sheet(
    file: zipfile.ZipFile, number: int, sample: list[list[Any]], count: int, pieces: Iterable[Iterator[str]]
) -> None:
    """Write `count` rows. `sample` has the header, and rows by which the columns' widths are set."""
    from openpyxl.utils import get_column_letter

    header = sample[0]
    widths = [max(len(str(row[i])) for row in sample if i < len(row)) for i in range(len(header))]
    columns = "".join(
        f'<col min="{i}" max="{i}" width="{min(width, _WIDEST) + 3}" customWidth="1"/>'
        for i, width in enumerate(widths, 1)
    )
    opening = (
        f'{_XML}<worksheet xmlns="{_MAIN}"><dimension ref="A1:{get_column_letter(len(header))}{count + 1}"/>'
        f'<sheetViews><sheetView workbookViewId="0">{_FROZEN_HEADER}</sheetView></sheetViews>'
        f"<cols>{columns}</cols><sheetData>"
    )
    # A sheet above 2 GB needs the large form of zip, which is kept from those that can do without.
    is_large = count * (sum(widths) + 60 * len(header)) > zipfile.ZIP64_LIMIT
    with file.open(f"xl/worksheets/sheet{number}.xml", "w", force_zip64=is_large) as sheet:
        sheet.write(opening.encode())
        numbers = iter(range(1, count + 2))
        for lines in chain([["".join(map(_cell, header))]], pieces):
            sheet.write("".join(f'<row r="{next(numbers)}">{line}</row>' for line in lines).encode())
        sheet.write(b"</sheetData></worksheet>")


def _cell(value: Any) -> str:
    if isinstance(value, str):
        text = escape(_UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
        style = ' s="1"' * (len(value) <= _LONGEST_STYLED)
        space = ' xml:space="preserve"' * (value != value.strip())
        return f'<c t="inlineStr"{style}><is><t{space}>{text}</t></is></c>' if value else "<c/>"
    if isinstance(value, bool):
        return f'<c t="b"><v>{value:d}</v></c>'
    if math.isfinite(value):
        return f"<c><v>{number_text(value)}</v></c>"
    return "<c/>" if math.isnan(value) else _cell(number_text(value))  # Excel has no infinity


def _frame(names: list[str]) -> dict[str, str]:
    """The parts of a workbook other than its sheets."""
    parts = {f"worksheets/sheet{i}.xml": "worksheet" for i in range(1, len(names) + 1)}
    parts["styles.xml"] = "styles"
    types = "".join(
        f'<Override PartName="/xl/{part}" ContentType="{_TYPE}officedocument.spreadsheetml.{kind}+xml"/>'
        for part, kind in (parts | {"workbook.xml": "sheet.main"}).items()
    )
    sheets = "".join(f'<sheet name="{name}" sheetId="{i}" r:id="rId{i}"/>' for i, name in enumerate(names, 1))
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPE}package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": _relationships({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{sheets}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _relationships(parts),
        "xl/styles.xml": _STYLES,
    }


def _relationships(parts: dict[str, str]) -> str:
    listed = "".join(
        f'<Relationship Id="rId{i}" Type="{_RELATIONS}/{kind}" Target="{part}"/>'
        for i, (part, kind) in enumerate(parts.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{listed}</Relationships>'
