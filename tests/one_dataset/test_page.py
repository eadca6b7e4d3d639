import html
import re
from dataclasses import replace

import pytest

from simstudy import analyse
from simstudy.one_dataset.kept import consensus, kept_by
from simstudy.one_dataset.offers import prediction_offer, procedure_offers
from simstudy.one_dataset.problems import FitProblem, said_once

AWKWARD = '<b>a&b="c"</b> #1'


def options(analysis, label):
    return [offer.option for offer in procedure_offers(analysis, label)]


def test_what_is_kept_stays_short_on_wide_data(make_frame):
    analysis = analyse(make_frame(40, 300), "y", methods=["ridge", "lasso:penalty=0.05", "lasso:penalty=99"])
    coef = analysis.coefficients()["lasso:penalty=0.05"].abs()
    largest = ", ".join(coef.nlargest(10).index)
    assert kept_by(analysis, "lasso:penalty=0.05") == f"{largest} and {(coef > 0).sum() - 10} more"
    assert kept_by(analysis, "ridge") == "all variables"
    assert kept_by(analysis, "lasso:penalty=99") == "no variable"
    assert consensus(analysis) == (
        "No variable is kept by every procedure. The models hold from 0 to 300 of the 300 variables."
    )


def test_options_are_offered_in_the_callers_words_and_only_where_they_apply(make_frame):
    analysis = analyse(make_frame(), "y", methods=["ols", "nng:rule=bic", "nng:inference=naive"])
    assert prediction_offer(analysis).option == "nested_cv=True"
    assert options(analysis, "ols") == options(analysis, "nng:inference=naive") == ["stability=True"]
    assert options(analysis, "nng:rule=bic")[1:] == [
        "se='bootstrap'",
        "methods=['nng:rule=bic,inference=split']",
    ]
    assert options(replace(analysis, _command_line=True), "nng:rule=bic") == [
        "--stability",
        "--se bootstrap",
        "--method nng:rule=bic,inference=split",
    ]
    too_few = analyse(make_frame(12, 6), "y", methods="forward:rule=bic,max_size=2")
    assert options(too_few, "forward:rule=bic,max_size=2") == ["stability=True"]
    one_event = analyse(make_frame().assign(y=[1] + [0] * 79), "y", methods="lasso:penalty=0.01")
    assert not prediction_offer(one_event).option


def test_a_shared_warning_is_said_once():
    names = {"a": "A", "b": "B", "c": "C"}
    problems = [FitProblem(label, "warning. Odd.") for label in names]
    assert said_once(problems, names) == ["All 3 procedures: warning. Odd."]
    problems += [
        FitProblem("c", "warning. Odd.", where="2 of 10 outer folds"),
        FitProblem("a", "no.", "lqa SEs"),
    ]
    assert said_once(problems, names) == [
        "A and B; C, in the data and in 2 of 10 outer folds: warning. Odd.",
        "A's lqa SEs: no.",
    ]


def test_a_page_without_any_fit_offers_nothing(make_frame, tmp_path):
    page = (
        analyse(make_frame(10, 20), "y", methods="ols").write_html(tmp_path / "fit.html").read_text("utf-8")
    )
    assert "no fit: not applicable" in page
    assert 'class="offer"' not in page
    assert re.findall(r'<section id="(.*?)"', page) == ["answer", "notes", "models", "key"]


@pytest.mark.slow
def test_a_reader_chooses_one_procedure_and_goes_back(browser, make_frame, tmp_path):
    from selenium.webdriver.support.ui import Select, WebDriverWait

    methods = {"ols": "ols", "nng": "nng", AWKWARD: "lasso"}
    page = analyse(make_frame(), "y", methods=methods).write_html(tmp_path / "fit.html")
    assert "<dt>Garrote</dt><dd><code>nng</code>" in html.unescape(page.read_text("utf-8"))

    def shown():
        parts = browser.find_elements("css selector", ".procedure")
        return [label for label, part in zip(methods, parts, strict=True) if part.is_displayed()]

    def chooser():
        return Select(browser.find_element("css selector", "#chooser select"))

    browser.get(page.as_uri())
    assert shown() == ["nng"]
    chooser().select_by_index(2)
    browser.find_element("link text", "Coefficients").click()
    browser.refresh()
    assert shown() == [AWKWARD]
    browser.execute_script("scrollTo(0, 0)")
    browser.find_element("css selector", ".answer a").click()
    assert shown() == ["ols"]
    for label in (AWKWARD, AWKWARD, "nng"):
        browser.back()
        WebDriverWait(browser, 10).until(lambda _, label=label: shown() == [label])
        assert chooser().first_selected_option.get_attribute("value") == label

    try:
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
        assert shown() == list(methods)
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
        narrow = {"width": 400, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", narrow)
        links = browser.find_elements("css selector", "nav a")
        assert max(link.rect["x"] + link.rect["width"] for link in links) <= 400
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 400
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
        browser.refresh()
        assert shown() == list(methods)
    finally:
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert not browser.get_log("browser")
