"""The page, as a browser shows it."""

import base64
import html
import re

import pytest
from selenium.webdriver.support.wait import WebDriverWait

from simstudy import InputError, open_run
from simstudy.report.page import write_report

LABELS = ["ols", "<img src=x onerror=alert(1)> $a^$", "=garrote", "hopeless"]

# Runs in the page: clicks a heading twice, and returns what it saw.
PROBE = """
const table = document.querySelector("table");
const column = (i) => Array.from(table.tBodies[0].rows, (row) => row.cells[i].textContent);
const sorted = () => (table.tHead.rows[0].cells[2].querySelector("button").click(), column(2));
return {
  title: document.title,
  text: document.body.innerText,
  menu: Array.from(document.querySelectorAll("nav a"), (link) => link.textContent),
  images: Array.from(document.images, (image) => image.naturalWidth),
  requests: performance.getEntriesByType("resource").length,
  overflow: document.documentElement.scrollWidth - innerWidth,
  labels: column(0),
  rising: sorted(),
  falling: sorted(),
};
"""


def with_figures_decoded(path):
    page = path.read_text(encoding="utf-8")
    page = re.sub(
        r"data:image/svg\+xml;base64,([^\"]+)", lambda found: base64.b64decode(found[1]).decode(), page
    )
    return html.unescape(re.sub(r"base64,[^\"]+", "", page))


@pytest.mark.slow
def test_the_page_works_in_a_browser(study, browser):
    browser.get((study / "report.html").as_uri())
    WebDriverWait(browser, 120, 0.05).until(
        lambda _: browser.find_elements("css selector", "[aria-busy=false]")
    )
    seen = browser.execute_script(PROBE)

    assert seen["title"] == "trial: simstudy report"
    assert seen["menu"] == [
        "Main findings",
        "Explore",
        "Design",
        "Figures",
        "Tables",
        "Missing results",
        "Registration",
        "Provenance",
    ]
    assert len(seen["images"]) >= 10
    assert min(seen["images"]) > 0
    assert seen["requests"] == 0
    assert seen["overflow"] <= 0
    assert sorted(seen["labels"]) == sorted("Full model" if label == "ols" else label for label in LABELS)
    for words in (
        "Is the <b>garrote</b> worth $5 or $6?",
        "<script>document.title = 'hopeless'</script>",
        "rest on the data set prostate alone",
        "Missing results among 232 fits: 58 failed",
        "not registered",
    ):
        assert words in seen["text"]
    assert "partial" not in seen["text"]
    sizes = [float(cell.split()[0]) for cell in seen["rising"][:-1]]
    assert sizes == sorted(set(sizes))
    assert seen["falling"] == [*reversed(seen["rising"][:-1]), "-"]


@pytest.mark.slow
def test_a_blinded_report_names_no_method_and_leaves_the_open_one(study, cli):
    cli("report", study, "--blind", "--missing", "common")
    blinded, unblinded = (with_figures_decoded(study / name) for name in ("report-blind.html", "report.html"))
    assert "Procedure D" in blinded
    assert "Policy 'common'" in blinded
    hashes = open_run(study).provenance["plugins"].values()
    for secret in ("ols", "lasso", "nng", "1se", "garrote", "hopeless", "onerror", "Coverage", *hashes):
        assert re.search(rf"\b{secret}\b", unblinded)
        assert not re.search(rf"\b{secret}\b", blinded)


@pytest.mark.slow
def test_a_partial_run_that_left_its_registration_says_both(tmp_path, cli):
    design = tmp_path / "design.yaml"
    design.write_text(
        "name: tiny\naim: None.\nseed: 1\nreplications: 2\n"
        "scenarios: [{n: 30, p: 2, beta: first, sparsity: 1, snr: 1}]\nmethods: [ols]\n"
    )
    cli("register", design)
    design.write_text(design.read_text().replace("seed: 1", "seed: 2"))
    cli("run", design, "--out", tmp_path / "run", "--shard", "1/2", "--jobs", 1, "--no-report")
    page = with_figures_decoded(write_report(tmp_path / "run"))
    assert "This run is partial.</b> 1 of 2 fits are not run yet" in page
    assert "deviations from its registration" in page
    assert "<li>The seed was changed from 1 to 2.</li>" in page


@pytest.mark.slow
def test_the_report_overwrites_nothing_but_a_page(study):
    with pytest.raises(InputError, match="not an HTML file"):
        write_report(study, study / "results.nc")
