"""The explorer in a real browser: it has the summaries' numbers, and does what a reader asks."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

from simstudy import summary
from simstudy.status import Status
from simstudy.summary.filters import as_text
from simstudy.summary.layout import standard_error
from tests.fixtures.explorer import page_of

HOSTILE = ['</script><img src=x onerror=alert(1)> &lt; &no; %{x} $a^$ "q"', "=1+1, #2 & 100%"]
LABELS = ["ols", *HOSTILE, "nng:initial=ridge,rule=1se"]
NAMES = ["Full model", *HOSTILE, "Garrote (ridge, 1SE)"]
SCENARIOS = [
    {"n": [50, 100], "correlation": "ar1", "rho": [0.3, 0.8], "beta": ["A", "@<b>"], "snr": [0.5, 2]},
    {"n": [100, 400], "correlation": "independent", "beta": "A", "snr": [1, 2]},
    {"family": "binomial", "n": [50, 100], "beta": "A", "snr": [1, 2], "folds": [5, 10]},
    {"source": "resample", "dataset": ["prostate", "bodyfat"], "scheme": "cv", "folds": [5, 10]},
    {"source": "resample", "dataset": "prostate", "scheme": "subsample", "fraction": [0.5, 0.8]},
]
PROCEDURES = [
    {"method": "ols"},
    {"method": "lasso", "rule": ["opt", "1se"]},
    {"method": "nng", "initial": "ridge", "rule": "1se"},
]
GAUSSIAN, BINARY = ({"source": "simulate", "family": family} for family in ("gaussian", "binomial"))
REAL = {"source": "resample"}


@pytest.fixture(scope="module")
def awkward(results):
    """Ragged, of two families, with real data, shared draws, failed fits and unequal replications."""
    made = results(SCENARIOS, PROCEDURES, replications=12, labels=LABELS)
    status = made["status"].values
    status[np.random.default_rng(1).random(status.shape) < 0.1] = Status.ERROR
    status[0, 0] = Status.NOT_APPLICABLE  # it has no average where this scenario counts
    status[5] = Status.ERROR  # this one counts for nobody
    status[range(8, 12), range(4)] = Status.TIMEOUT  # each lacks one of these
    status[3, :, 7:] = Status.NOT_PLANNED
    status[16, :, 1:] = Status.NOT_PLANNED
    made["exact_recovery"].values[:] = np.round(made["exact_recovery"].values % 1)
    made["model_error"].values[[1, 2], 1, 0] = np.inf, 1e100
    return made


@pytest.fixture(scope="module")
def page(awkward, tmp_path_factory):
    return page_of(awkward, tmp_path_factory.mktemp("page"))


def assert_as_summary(found, run, measure, by, reference=None, **options):
    if reference:
        expected = summary.differences(run, measure, reference=reference, by=by, **options)
    else:
        expected = summary.means(run, measure, by=by, **options)
        reach = 1.96 * standard_error(expected)
        expected = expected.assign(lower=expected["mean"] - reach, upper=expected["mean"] + reach)
        if "spread_lower" in expected:
            expected = expected.assign(lower=expected["spread_lower"], upper=expected["spread_upper"])
    keys = [*by, "procedure"]
    expected[keys] = expected[keys].map(as_text)
    expected = expected[expected.groupby(by or (lambda _: 0))["n_used"].transform("any")].set_index(keys)
    if "dataset" in by:
        found = found.rename(columns={"data": "dataset"})
    found = found.map(lambda text: text.removeprefix("'")).set_index(keys)
    assert sorted(found.index) == sorted(expected.index)
    assert expected["lower"].notna().any()
    for name in expected.select_dtypes("number"):
        numbers = found.loc[expected.index, name].replace("", "nan").astype(float)
        np.testing.assert_allclose(numbers, expected[name], rtol=1e-8, atol=1e-12, err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("query", "measure", "by", "where"),
    [
        ({}, "scaled_test_mse", ["n", "snr"], GAUSSIAN),
        ({"x": "procedure", "columns": ""}, "fpr", [], GAUSSIAN | {"snr": [0.5, 2]}),
        ({"x": "rho", "columns": "n"}, "exact_recovery", ["n", "rho"], GAUSSIAN),
        ({"x": "beta", "columns": "rho", "rows": "snr"}, "model_error", ["snr", "rho", "beta"], GAUSSIAN),
        ({"x": "snr", "columns": "correlation"}, "test_mse", ["correlation", "snr"], GAUSSIAN | {"n": 100}),
        ({"data": "Simulated data, binary outcome", "x": "snr", "columns": ""}, "deviance", ["snr"], BINARY),
        (
            {"data": "Real data, continuous outcome", "x": "procedure", "columns": ""},
            "test_mse",
            ["dataset", "scheme"],
            REAL,
        ),
    ],
)
def test_means_and_differences_are_those_of_the_summaries(reader, page, awkward, query, measure, by, where):
    without = {
        f"without.{name}": sorted(set(map(as_text, awkward[name].values)) - set(map(as_text, np.ravel(kept))))
        for name, kept in where.items()
        if name not in GAUSSIAN
    }
    for reference in ("", HOSTILE[1]):
        reader.open(page, measure=measure, reference=reference, **query, **without)
        assert_as_summary(reader.table(), awkward, measure, by, reference, where=where)


def test_a_size_on_real_data_has_its_spread_as_in_the_summaries(reader, page, awkward):
    reader.open(page, measure="n_selected", data="Real data, continuous outcome", x="procedure", columns="")
    assert_as_summary(reader.table(), awkward, "n_selected", ["dataset", "scheme"], where=REAL)
    assert "Means over the splits." in reader.all(".caption")[0].text


@pytest.mark.slow
@pytest.mark.parametrize("by", [["n"], []])
def test_the_caveats_are_those_of_the_summaries(reader, results, tmp_path, by):
    made = results([{"n": [50, 100], "mechanism": "own"}], [{"method": ["a", "b"]}], replications=20)
    made["model_error"][0, 0, 0] = 5000
    made["calibration_slope"][0, 1, :6] = [np.nan] * 5 + [90]
    made["n_selected"][0, 1, :5] = 0
    page = page_of(made, tmp_path)
    for measure in ("model_error", "calibration_slope", "test_mse"):
        reader.open(page, measure=measure, x=by or "procedure", columns="")
        caption = reader.all(".caption")[0].text
        notes = " ".join(summary.means(made, measure, by=by).attrs["notes"])
        cases = re.findall(r"\(mean .*?\)", caption)
        assert cases == re.findall(r"\(mean .*?\)", notes)
        assert len(cases) == (measure != "test_mse")
        assert (
            ("keeps_truth" in caption) == ("truth_in_doubt" in reader.table()) == (measure == "model_error")
        )
        assert ("5 usable fits, of which 5 empty models" in caption) == (measure == "calibration_slope")


@pytest.mark.slow
def test_a_reader_builds_a_view_by_keyboard_and_shares_its_address(reader, page, awkward):
    reader.open(page)
    reader.press("[name=measure]", "False neg")
    reader.choose("x", "Sample size n")  # it trades places with snr
    reader.press("[name='without.rho']", Keys.SPACE)
    reader.press("[name=hide]", Keys.SPACE)
    reader.press("[name=log]", Keys.SPACE)
    table = reader.table()
    assert list(table)[:2] == ["snr", "n"]
    assert set(table["procedure"]) == {HOSTILE[0], f"'{HOSTILE[1]}", LABELS[3]}

    # Hiding a procedure changes no other's numbers.
    expected = summary.means(awkward, "fnr", by=["snr", "n"], where=GAUSSIAN | {"rho": [0.8, ""]})
    expected = expected[expected["procedure"] != "ols"].dropna(subset="mean").sort_values(["snr", "n"])
    traces = reader.browser.execute_script("return document.querySelector('.chart').data")
    drawn = [
        (y, bar) for own in traces for y, bar in zip(own["y"], own["error_y"]["array"], strict=True) if y
    ]
    drawn = np.array(sorted(drawn), dtype=float)
    np.testing.assert_allclose(drawn, expected.sort_values("mean")[["mean", "mcse"]] * [1, 1.96])
    assert len(reader.all(".chart .point")) == len(expected)

    reader.press(".chart", Keys.RIGHT)
    readout = reader.all(".readout")[0].text
    name, place, value, *_ = readout.replace("&lt; &no;", "").split("; ")
    first = expected[expected["procedure"] == HOSTILE[0]].iloc[0]
    assert (name, place) == (HOSTILE[0].replace("&lt; &no;", ""), "snr = 0.5, n = 50")
    assert float(value.split()[0]) == pytest.approx(first["mean"], abs=first["mcse"] / 10)
    assert value in reader.all(".hovertext")[0].text

    address = reader.browser.current_url
    reader.browser.get("about:blank")
    reader.browser.get(address)
    reader.wait()
    pd.testing.assert_frame_equal(reader.table(), table)
    assert reader.all("[name=log]")[0].is_selected()

    reader.press("[name=none]", Keys.ENTER)
    assert "no results" in reader.all(".readout")[0].text
    reader.press("[name=restart]", Keys.ENTER)
    point = reader.all(".chart .point")[-1]
    reader.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", point)
    ActionChains(reader.browser, duration=0).move_to_element(point).perform()
    assert "95% interval" in WebDriverWait(reader, 60, 0.02).until(lambda _: reader.all(".hovertext"))[0].text


@pytest.mark.mostly_slow
@pytest.mark.parametrize("x", ["beta", "procedure"])
def test_labels_stay_text_on_the_page_and_in_downloads(reader, page, x):
    reader.open(page, x=x, columns="beta", measure="no such measure", rows="__proto__", hide="nobody")
    assert [label.text for label in reader.all(".procedures label")] == NAMES
    assert not reader.all("#explore img, #explore b")
    text = "".join(ElementTree.fromstring(reader.download("svg")).itertext())
    for words in (*NAMES, "@<b>", "Averaged with equal weights over snr", "failed"):
        assert re.sub(r"\s", "", words) in re.sub("[\\s\u2060]", "", text)
    assert set(reader.table()["beta"]) == {"A", "'@<b>"}
    assert not reader.browser.execute_script("return performance.getEntriesByType('resource')")


@pytest.mark.slow
def test_blinding_and_the_policy_hold(reader, awkward, tmp_path):
    options = {"blind": True, "missing": "fallback:B"}
    page = page_of(awkward, tmp_path, **options)
    text = re.sub('base64,[^"]+', "", page.read_text(encoding="utf-8"))
    assert not re.findall(r"(?i)\b(?:ols|lasso|nng|garrote|ridge|1se|full model|onerror)\b", text)
    reader.open(page, measure="test_mse", reference="Procedure C")
    table = reader.table()
    assert set(table["shown_as"]) == {f"Procedure {letter}" for letter in "ABCD"}
    assert_as_summary(table, awkward, "test_mse", ["n", "snr"], "Procedure C", where=GAUSSIAN, **options)


@pytest.mark.slow
def test_the_report_of_a_real_run_has_its_numbers(reader, study):
    reader.open(study / "report.html", columns="")
    assert_as_summary(reader.table(), study, "scaled_test_mse", ["snr"], where=GAUSSIAN)
    reader.choose("data", "Real data, continuous outcome")
    reader.choose("reference", "Full model")
    assert_as_summary(reader.table(), study, "test_mse", [], "ols", where=REAL)
    reader.choose("data", "All data, side by side")
    assert set(reader.table()["data"]) == {"simulated data", "prostate"}
