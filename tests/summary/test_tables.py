import io
import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from rich.console import Console

from simstudy import summary
from simstudy.summary import escaping, terminal
from simstudy.summary.files import write_summary
from simstudy.summary.layout import means_as_text
from simstudy.summary.rounding import rounded, with_error

LABELS = ["=1+1", "<b>a</b> | $x_1$ & 5%", '[red]Lasso, "1SE" é']


@pytest.fixture
def run(results, rng):
    factors = {"rho": [-0.5, np.nan], "p": [15, np.nan], "beta": ["@A", ""]}
    return results(rng.normal(size=(2, 3, 30)), labels=LABELS, factors=factors)


@pytest.mark.parametrize(
    ("value", "mcse", "text"),
    [
        (1.23456, 0.042, "1.235 (0.042)"),
        (1.23456, 0.0123, "1.235 (0.012)"),
        (1.23456, 0.0999, "1.23 (0.10)"),
        (123456, 4321, "123500 (4300)"),
        (-0.001, 0.4, "-0.0010 (0.40)"),
        (2.53, 51, "2.5 (51)"),
        (0, 0.4, "0.00 (0.40)"),
        (-4.4e-18, 0.0086, "0.0000 (0.0086)"),
        (3e-9, 2, "3.0e-09 (2.0)"),
        (1.0004, math.nan, "1.00"),
        (1.12, math.inf, "1.12 (inf)"),
        (15, 0, "15 (0)"),
        (1, 1e-17, "1 (0)"),
        (1.23456, math.nan, "1.23"),
        (1234.56, math.nan, "1230"),
        (1.2346e-16, 4e-18, "1.235e-16 (4.0e-18)"),
        (math.nan, math.nan, "-"),
        (math.inf, math.nan, "inf"),
    ],
)
def test_rounding(value, mcse, text):
    assert with_error(value, mcse) == text


def test_a_small_mean_size_keeps_two_digits():
    table = pd.DataFrame({"mean": [0.04, 0.34, 4.52], "mcse": 0.1, "spread_lower": 0, "spread_upper": 7})
    assert means_as_text(table) == ["0.040 (0 to 7)", "0.34 (0 to 7)", "4.5 (0 to 7)"]


@given(st.floats(-1e20, 1e20), st.floats(1e-9, 1e3))
def test_rounding_loses_far_less_than_the_error(value, relative):
    mcse = max(abs(value), 1e-20) * relative
    assert abs(float(rounded(value, mcse)) - value) <= mcse / 5


@given(st.floats(-1e20, 1e20).filter(lambda value: abs(value) > 1e-20), st.floats(1e-9, 1e9))
def test_however_large_its_error_a_number_keeps_two_digits(value, relative):
    text, error = with_error(value, abs(value) * relative).rstrip(")").split(" (")
    for shown, number in ((text, value), (error, abs(value) * relative)):
        assert float(shown) == pytest.approx(number, rel=0.05, abs=0)
        assert len(shown.partition("e")[0].replace(".", "").lstrip("-0")) >= 2


@pytest.mark.parametrize(
    "text",
    [
        "- a",
        "+ a",
        "* a",
        "1. a",
        "12) a",
        "1.",
        "-",
        "---",
        "- - -",
        "___",
        "===",
        "# a",
        "> a",
        "    a",
        "~~~",
    ],
)
@pytest.mark.parametrize("before", ["", "- ", "a line\n"])
def test_text_that_starts_like_a_block_stays_text(text, before):
    def parse(words):
        return MarkdownIt("commonmark").parse(before + escaping.markdown_block(words))

    assert [token.type for token in parse(text)] == [token.type for token in parse("plain")]
    (inline,) = (token for token in parse(text) if token.children)
    assert inline.children[-1].content == text.strip()


def test_summary_csv_is_exact_and_safe(run, tmp_path):
    path = write_summary(SimpleNamespace(results=run, path=tmp_path))
    table, expected = pd.read_csv(path, converters={"mean": float, "mcse": float}), summary.means(run)
    assert list(table) == list(expected)
    assert table[["rho", "mean", "mcse"]].equals(expected[["rho", "mean", "mcse"]])
    assert table["procedure"][:3].tolist() == ["'=1+1", *LABELS[1:]]
    assert "s0,-0.5,15,'@A," in path.read_text(encoding="utf-8")


def test_an_exported_csv_is_rounded_unless_exact(results):
    table = summary.means(results([[[1.11111, 2.22222]]]))
    assert ",loss,1.67,0.56,2,0,drop" in summary.format_table(table, "csv")
    assert ",loss,1.66666" in summary.format_table(table, "csv", exact=True)


def test_labels_stay_text_in_markdown(run):
    tokens = MarkdownIt("commonmark").enable("table").parse(summary.format_table(summary.means(run)))
    inline = [child for token in tokens for child in token.children or []]
    assert {child.type for child in inline} <= {"text", "softbreak"}
    assert set(LABELS) <= {child.content for child in inline}
    assert escaping.markdown("$x$") == r"\$x\$"


def test_labels_stay_text_in_latex(run):
    text = summary.format_table(summary.means(run), "latex")
    assert r"\textless{}b\textgreater{}a\textless{}/b\textgreater{} \textbar{} \$x\_1\$ \& 5\%" in text
    assert "{[}red{]}Lasso" in text
    assert "$-$0.5" in text


def test_a_narrow_terminal_cuts_no_number(run_with, rng):
    table = summary.coefficients(run_with({"[red]a\x1b[2J": rng.normal(size=(20, 1))}, [0]))
    console = Console(file=io.StringIO(), width=60)
    console.print(terminal.as_screen(table))
    text = console.file.getvalue()
    assert "[red]a" in text
    assert "\x1b" not in text
    for name in ("bias", "empirical_se", "rmse"):
        assert with_error(table[name][0], table[f"{name}_mcse"][0]) in text
