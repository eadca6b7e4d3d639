"""Telling the kinds of file apart. Content decides, since extensions are often wrong."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from simstudy.errors import InputError
from simstudy.reading.formats.delimited import read_delimited
from simstudy.reading.formats.text import read_bytes
from simstudy.reading.formats.workbook import read_workbook
from simstudy.reading.phrases import listed, option, quoted
from simstudy.reading.tables.grid import Origin, Row

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DECOMPRESSORS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}
_NOT_READ = {".rds", ".rda", ".rdata", ".parquet", ".feather", ".json", ".ods", ".numbers", ".mat", ".html"}


def read_grid(
    path: str | Path, encoding: str | None, decimal: str | None, sheet: str | int | None
) -> tuple[list[Row], Origin]:
    """The rows of a text file or a workbook."""
    source, raw = str(path), read_bytes(path)
    if (suffix := Path(path).suffix).lower() in _NOT_READ:
        raise InputError(f"{source}: {suffix} files are not read. Save the table as CSV.")
    try:
        raw = _unpack(raw, source)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{source} is damaged or incomplete ({error}). Copy or save it again.") from None
    if raw.startswith((_ZIP, _OLD_EXCEL)):
        return read_workbook(raw, source, sheet, decimal)
    if sheet is not None:
        raise InputError(f"{source} is not a workbook. Leave out {option('sheet', str(sheet))}.")
    return read_delimited(raw, source, encoding, decimal)


def _unpack(raw: bytes, source: str) -> bytes:
    for mark, decompress in _DECOMPRESSORS.items():
        if raw.startswith(mark):
            try:
                return decompress(raw)
            except ValueError as error:  # how bz2 reports an early end
                raise EOFError(error) from None
    if not raw.startswith(_ZIP):
        return raw
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if "[Content_Types].xml" in names:  # a workbook is an archive too
            return raw
        if len(names) != 1:
            raise InputError(f"{source} holds {listed(map(quoted, names))}. Unpack it and name one file.")
        return archive.read(names[0])
