"""Users' text, written so that each format takes it as text."""

import re

from simstudy.console import one_line

_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|-inf")
_MARKDOWN = re.compile(r"[\\`*\[\]|$#~^@]|(?<![^\W_])_|_(?![^\W_])")  # inside a word, _ means nothing
_BLOCK_MARK = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+=]))")  # starts a list, a rule or an underline
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}  # a line break before would swallow these
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
    }
)


def spreadsheet(text: str) -> str:
    """An apostrophe goes before what a spreadsheet would run as a formula."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if risky and not _NUMBER.fullmatch(text) else text


def markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", one_line(text)).translate(_ENTITIES)


def markdown_block(text: str) -> str:
    """Escape text that starts a line or a list item, where more characters have a meaning."""
    return _BLOCK_MARK.sub(r"\1\\", markdown(text).strip())


def latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", one_line(text).translate(_LATEX))
