"""Text files in the encodings that people save them in."""

import codecs
import re
from difflib import get_close_matches
from pathlib import Path

from simstudy.console import note
from simstudy.errors import InputError

# UTF-32 comes first: its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What Western text in Windows-1252 does not hold: whole words of high bytes (Cyrillic, Greek, Asian
# scripts), the five unassigned bytes, and accented letters pasted in from a UTF-8 file.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|\xc3[\x9f-\xbf]")


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """The text of a file, with no byte-order mark and with every line ending as `\\n`."""
    text, assumption = decode(read_bytes(path), str(path), encoding)
    if assumption:
        note(assumption)
    return text


def read_bytes(path: str | Path) -> bytes:
    """The bytes of a file, or a message that says why they cannot be had."""
    file = Path(path).expanduser()
    try:
        return file.read_bytes()
    except FileNotFoundError:
        neighbours = [other.name for other in file.parent.glob("*")]
        close = get_close_matches(file.name, neighbours, n=1)
        remedy = f"Did you mean '{close[0]}'?" if close else f"It was looked for in {file.resolve().parent}."
        raise InputError(f"{path}: there is no such file. {remedy}") from None
    except OSError as error:
        reason = "it is a folder" if file.is_dir() else error.strerror
        raise InputError(f"{path}: cannot be read ({reason}). Name a file that you may read.") from None


def decode(
    raw: bytes, source: str, encoding: str | None = None, remedy: str = "Save the file as UTF-8."
) -> tuple[str, str | None]:
    """The text, and a sentence for the user if its encoding had to be assumed."""
    encoding = _marked_encoding(raw) or encoding
    assumption = None
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{source}: '{encoding}' is not an encoding. Try utf-8, cp1252 or cp1250.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        problem = f"{source}, line {line}: the text is not {encoding or 'UTF-8'}"
        if encoding or _NOT_WESTERN.search(raw):
            raise InputError(f"{problem}, and its encoding cannot be told. {remedy}") from None
        text = raw.decode("cp1252")
        word = next(word for word in re.findall(r'[^\s,;"]+', text) if not word.isascii())
        assumption = f"{problem}; read as Windows-1252, which gives '{word}'. Is that wrong? {remedy}"
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{source}, line {line}: a zero byte, so this is not text. Save it as UTF-8 text.")
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), assumption


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows itself by a zero in every other byte of its Latin letters and digits.
    start = raw[:2000]
    for encoding, zeros, others in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[zeros::2].count(0) > len(start) / 4 > 8 * start[others::2].count(0):
            return encoding
    return None
