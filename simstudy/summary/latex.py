"""A table of text as LaTeX."""

import re

import pandas as pd

from simstudy.summary import escaping

_ROWS_PER_PAGE = 40
_BEYOND_LATIN = re.compile(r"[^\x00-\u017f\u2013\u2014\u2018-\u2022\u2026\u20ac]")
_BEYOND_LATEX = re.compile(r"[^\x00-\x7f\u2020\u2021]")


def latex_table(
    names: pd.DataFrame,
    numbers: pd.DataFrame,
    notes: list[str],
    grouping: int = 0,
    across: tuple[str, list[str]] | None = None,
) -> str:
    """A booktabs table with its notes beneath.

    The first `grouping` columns are written once for each block of rows. `across` has a heading to span the
    numbers, and a heading for each of their columns.
    """
    first, count = names.shape[1], numbers.shape[1]
    head = [_row([*names, *(across[1] if across else numbers)])]
    if across:
        spanner = rf"\multicolumn{{{count}}}{{c}}{{{escaping.latex(across[0])}}}"
        head[:0] = ["& " * first + spanner + r" \\", rf"\cmidrule(l){{{first + 1}-{first + count}}}"]
    body, previous = [], None
    for row in pd.concat([names, numbers], axis=1).to_numpy().tolist():
        block, rest = row[:grouping], row[grouping:]
        body += [r"\addlinespace"] * (previous not in (None, block))
        body.append(_row([*([""] * grouping if block == previous else block), *rest]))
        previous = block
    long = len(names) > _ROWS_PER_PAGE
    environment = "longtable" if long else "tabular"
    lines = [
        rf"\begin{{{environment}}}{{{'l' * first}{'r' * count}}}",
        r"\toprule",
        *head,
        r"\midrule" + (r"\endhead" if long else ""),
        *body,
        r"\bottomrule",
        rf"\end{{{environment}}}",
    ]
    if notes:
        lines += ["", rf"{{\footnotesize {escaping.latex(' '.join(notes))}\par}}"]
    text = "\n".join(lines)
    return rf"% Needs \usepackage{{booktabs{',longtable' * long}}}{_for_letters(text)}" + f"\n{text}\n"


def _row(cells: list[str]) -> str:
    return " & ".join(re.sub(r"^-(?=\d|inf)", "$-$", escaping.latex(text)) for text in cells) + r" \\"


def _for_letters(text: str) -> str:
    """What a document needs for the characters of users' text that are left as they are."""
    if _BEYOND_LATIN.search(text):
        return ", and LuaLaTeX or XeLaTeX with a font that has all its characters"
    return r" and \usepackage[T1]{fontenc}" if _BEYOND_LATEX.search(text) else ""
