"""Users' text, written so that each format takes it as text."""

import re
import unicodedata

from simstudy.console import one_line

_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|-inf")
_MARKDOWN = re.compile(r"[\\`*\[\]|$#~^@]|(?<![^\W_])_|_(?![^\W_])")  # inside a word, _ means nothing
_BLOCK_MARK = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+=]))")  # starts a list, a rule or an underline
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
# pdfLaTeX knows Greek letters and most signs only as mathematics.
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau "
    "upsilon phi chi psi omega"
)
_GREEK_CAPITALS = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P - Sigma T Upsilon Phi X Psi Omega"
_SIGNS = {
    "LESS-THAN OR EQUAL TO": r"\leq",
    "GREATER-THAN OR EQUAL TO": r"\geq",
    "NOT EQUAL TO": r"\neq",
    "ALMOST EQUAL TO": r"\approx",
    "MINUS SIGN": "-",
    "INFINITY": r"\infty",
    "SQUARE ROOT": r"\surd",
    "RIGHTWARDS ARROW": r"\rightarrow",
    "SCRIPT SMALL L": r"\ell",
}
_MATHEMATICS = (
    {
        chr(first + place): f"\\{name}" if name[1:] else name
        for first, names in ((0x3B1, _GREEK), (0x391, _GREEK_CAPITALS))
        for place, name in enumerate(names.split())
    }
    | {unicodedata.lookup(name): command for name, command in _SIGNS.items()}
    | {chr(0x2080 + digit): f"_{digit}" for digit in range(10)}
)
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}  # a line break before would swallow these
    | {character: f"${command}$" for character, command in _MATHEMATICS.items()}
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
    return re.sub("-(?=-)", "-{}", unicodedata.normalize("NFC", one_line(text)).translate(_LATEX))
