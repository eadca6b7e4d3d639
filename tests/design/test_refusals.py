import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simstudy.design import limits
from simstudy.design.load import load_design
from simstudy.errors import InputError
from tests.fixtures.budgets import examples

# What is replaced in the example, by what, and the line and words of the refusal.
MISTAKES = [
    ("replications: 500", "replicatons: 500", 4, "Did you mean 'replications'?"),
    ("sparsity:", "sparcity:", 23, "scenarios.sparcity: unknown key 'sparcity'. Did you mean 'sparsity'?"),
    ("- ols", "- laso", 35, "unknown method 'laso'. Did you mean 'lasso'?"),
    ("method: nng", "metod: nng", 36, "Did you mean 'method'"),
    ("initial:", "\n     inital:", 37, "Did you mean 'initial'?"),
    ("[ols, ridge]", "[ols, rigde]", 36, "Did you mean 'ridge'?"),
    ("prostate", "prostrate", 26, "Did you mean 'prostate'?"),
    ("[C1, C3]", "[C1, C33]", 14, "Did you mean 'C3'?"),
    ("p: 15", "p: many", 13, "scenarios.p: expected a whole number, but found 'many'"),
    ("p: 15", "p: 15.5", 13, "whole number"),
    ("p: 15", "p: true", 13, "whole number"),
    ("p: 15", "p: {a: 1}", 13, "found a mapping"),
    ("snr: 2", "snr: .nan", 24, "expected a number"),
    ("snr: 2", "snr: 0", 24, "out of range"),
    ("snr: 2", "snr: 0,5", 24, "like 100, 0.5"),
    ("rho: 0.8}", "rho: 0,8}", 7, "write decimals with a point"),
    ("    snr: 2\n", "", 18, "'snr' is missing"),
    ("[0.3, 0.8]", "[0.3, 1]", 21, "above -1 and below 1"),
    ("[1, 6, 0.5]", "[1, 5, 0.9], [1, 13, 0.9]", 6, "not positive definite"),
    (
        "ar1\n    rho: [0.3",
        "exchangeable\n    rho: [-0.3",
        21,
        "not positive definite. Keep rho above -0.02041",
    ),
    ("[1, 6, 0.5]", "[13, 5, 0.5]", 6, "given twice"),
    ("[1, 6, 0.5]", "[0, 6, 0.5]", 6, "from 1 to"),
    ("[1, 6, 0.5]", "[1, 16, 0.5]", 14, "needs 16 columns, but p = 15"),
    ("[5, 10]", "[5, 51]", 23, "sparsity = 51 is above p = 50"),
    ("-0.5]", "-0.5, 0, 0, 1]", 15, "has 16 entries, but p = 15"),
    ("betas:", "betas:\n  Z: [0, 0]", 9, "no signal"),
    ("beta: A\n    snr: [", "beta: A\n    rho: 0.5\n    snr: [", 16, "applies only when correlation is ar1"),
    ("snr: 2", "snr: 2\n    prevalence: 0.2", 25, "only when family is binomial"),
    ("scheme: cv", "family: binomial", 27, "applies only when source is simulate or plasmode"),
    ("n: 120", "n: 251", 31, "scheme: bootstrap"),
    ("p: 15", "p: 15\n    p: 16", 14, "duplicate key 'p', first given on line 13"),
    ("p: 15", "p: 15\n    P: 16", 14, "duplicate key 'p'"),
    ("Lasso (1SE)", "ols", 37, "duplicate label 'ols'"),
    ("rule: 1se, label", "rule: [opt, 1se], label", 37, "{rule}"),
    ("[100, 400]", "[100, 400, 1e2]", 12, "listed twice"),
    ("methods:", "  - {source: resample, dataset: prostate}\nmethods:", 34, "duplicate scenario"),
    ("[100, 400]", "[]", 12, "empty"),
    ("[opt, 1se]", "[]", 36, "empty"),
    ("n: 400, snr: 4", "p: 15", 17, "excludes every scenario"),
    ("n: 400, snr: 4", "n: 4000", 17, "Did you mean '400'?"),
    ("n: 400, snr: 4", "nn: 400", 17, "Did you mean 'n'?"),
    ("timeout: 60", "timeout: -1", 38, "above 0"),
    ("500", "{measure: auc, mcse: 0.01, maximum: 900}", 4, "has no auc"),
    ("500", "{measure: auc, mcse: 0.01}", 4, "'maximum' is missing"),
    ("seed: 2022", "plugins: [absent.py]", 3, "there is no file"),
    ("prostate", "{file: absent.csv, outcome: y}", 26, "there is no file"),
    ("    p: 15", "   p: 15", 13, "not valid YAML"),
    ("sparser?", "sparser: or not?", 2, "quote text that holds a colon"),
    ("sparser?", "sparser\a", 2, "not valid YAML"),
    ("methods:", "---\nmethods:", 35, "a second document"),
    # The limits
    ("2022", "!!python/object/apply:builtins.int [1]", 3, "plain data"),
    ("2022", "[" * 5000, 3, "limit of 20 levels"),
    ("2022", "&a [*a]", 3, "no finished anchor"),
    ("2022", "[&a0 1" + "".join(f", &a{i + 1} [*a{i}]" for i in range(30)) + "]", 3, "limit of 20 levels"),
    (
        "2022",
        "[&a0 1" + "".join(f", &a{i + 1} [*a{i}, *a{i}, *a{i}]" for i in range(15)) + "]",
        3,
        "10,000 keys",
    ),
    ("2022", "[&a 1" + ", *a" * 1001 + "]", 3, "limit of 1,000 aliases"),
    ("[0.3, 0.8]", str([rho / 1e4 for rho in range(2501)]), 18, "limit of 10,000 scenarios"),
    ("0.0001", str(list(range(1, 1001))), 38, "limit of 1,000 procedures"),
    ("n: 100", "n: 1e6", 18, "times p = 1,000 passes the limit"),
    ("500", "1e8", 4, "past the limit"),
    *(
        ("example", name, 1, "cannot name the run's folder")
        for name in ("../up", "/abs", "..", "a\\b", "C:x", "NUL")
    ),
]


@pytest.mark.parametrize(("old", "new", "line", "words"), MISTAKES, ids=lambda value: str(value)[:24])
def test_a_mistake_is_refused_with_its_place_and_remedy(load, example, old, new, line, words):
    assert old in example
    with pytest.raises(InputError, match=rf"study\.yaml, line {line}\b.*{re.escape(words)}"):
        load(example.replace(old, new, 1))


@pytest.mark.parametrize(
    ("matrix", "words"),
    [("1,1\n1,1", "not positive definite"), ("1,0.5\n0.4,1", "symmetric"), ("2,0.5\n0.5,1", "diagonal")],
)
def test_a_file_must_hold_a_correlation_matrix(load, example, tmp_path, matrix, words):
    (tmp_path / "S.csv").write_text(matrix)
    with pytest.raises(InputError, match=f"line 7, correlations.C3.file: .*{words}"):
        load(example.replace("kind: ar1, rho: 0.8", f"file: '{tmp_path / 'S.csv'}'"))


def test_tabs_whose_width_matters_are_refused(load):
    with pytest.raises(InputError, match="line 3: the meaning depends on a tab's width"):
        load("a:\n  b:\n\tc: 1\n")


def test_a_huge_file_is_refused_unread(load):
    with pytest.raises(InputError, match="limit of 256 kB"):
        load(b"\xff" * (limits.BYTES + 1))


def test_the_number_of_fits_is_limited(load, example):
    with pytest.raises(InputError, match="limit of 2,000,000,000 fits"):
        load(example.replace("0.0001", str(list(range(1, 10))))).with_replications(limits.REPLICATIONS)


def test_a_dict_is_refused_by_field():
    with pytest.raises(InputError, match=r"the design, scenarios\[0\]\.n\[1\]: expected a whole number"):
        load_design({"scenarios": [{"n": [5, "x"]}], "methods": ["ols"]})
    with pytest.raises(InputError, match=r"methods\[0\]: .*Name this function"):
        load_design({"methods": [lambda sample: None]})
    endless = {}
    endless["scenarios"] = [endless]
    with pytest.raises(InputError, match="limit of 20 levels"):
        load_design(endless)


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'quickstart'"):
        load_design("quikstart")


def loads_or_is_placed(load, content):
    try:
        design = load(content)
    except InputError as error:
        assert re.match(r".*study\.yaml(, line \d+|: this is not a text)", str(error))
        assert len(str(error)) < 1000
    else:
        assert len({scenario.label for scenario in design.scenarios}) == len(design.scenarios) > 0


ODD_VALUES = [
    *(
        "",
        "~",
        "true",
        "-1",
        "0",
        "1",
        "0.5",
        "1e999",
        "1e-999",
        "9" * 5000,
        ".inf",
        "x" * 3000,
        "''",
        "*a",
        "&a",
    ),
    *(
        "[]",
        "{}",
        "[[]]",
        "[~]",
        "[1, 1]",
        "{a: b}",
        "{1: 2}",
        "{[a]: b}",
        "{file: .}",
        "{name: []}",
        "{<<: 1}",
    ),
    *(
        '"\\0"',
        '"\\ud800"',
        '"\\UFFFFFFFF"',
        "!!binary x",
        "!x",
        "? x",
        "|",
        "%",
        "-",
        "\t",
        "\n",
        "a:b=c",
        ":",
    ),
    *(
        "binomial",
        "resample",
        "plasmode",
        "bootstrap",
        "block",
        "gse2034",
        "sklearn",
        "mechanism",
        "test_size",
    ),
    *("exclude", "fraction", "dataset", "file", "pairs", "label", "measures", "plugins", "params", "<<"),
]


def test_an_endless_value_is_cut_short_wherever_it_stands(load, example):
    for word in re.finditer(r"\w+", example[example.index("methods:") :]):
        loads_or_is_placed(load, ("x" * 3000).join(example.rsplit(word[0], 1)))


@examples(250)
@given(st.lists(st.tuples(st.integers(0, 10**6), st.sampled_from(ODD_VALUES)), min_size=1, max_size=2))
def test_a_design_with_odd_words_loads_or_is_refused(load, example, changes):
    for position, value in changes:
        words = [*re.finditer(r"[\w.]+", example), *re.finditer(r"(?<=: ).+", example)]
        word = words[position % len(words)]
        example = example[: word.start()] + value + example[word.end() :]
    loads_or_is_placed(load, example)


@given(st.data())
def test_a_design_with_shuffled_lines_loads_or_is_refused(load, example, data):
    lines = example.splitlines(keepends=True)
    positions = st.integers(0, len(lines) - 1)
    for source, target, keep in data.draw(
        st.lists(st.tuples(positions, positions, st.booleans()), max_size=3)
    ):
        lines.insert(target, lines[source] if keep else lines.pop(source))
    loads_or_is_placed(load, "".join(lines))


@given(st.integers(0, 800), st.integers(0, 30), st.binary(max_size=4))
def test_a_design_with_damaged_bytes_loads_or_is_refused(load, example, start, length, noise):
    loads_or_is_placed(load, example.encode()[:start] + noise + example.encode()[start + length :])


def test_a_number_too_long_to_print_is_refused():
    with pytest.raises(InputError, match="seed: this number is too large"):
        load_design({"seed": 10**5000})
