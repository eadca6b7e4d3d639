"""The tables in a browser: their filters, and the labels that stay in view."""

import itertools

import pytest
from jinja2 import Environment, PackageLoader
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from simstudy.display.table import Cell

PAGE = """{% extends "base.html" %}{% from "parts.html" import table %}{% block content %}
<dl id="labels"><dt>Garrote (ridge, CV)</dt><dd>nng:initial=ridge,rule=opt</dd></dl>
<details><summary>Open</summary>{{ table(columns, rows) }}</details>{% endblock %}"""
NAMES = ["Full model", "Garrote (ridge, CV)", "<b>mine</b>"]
LABELS = list(itertools.product(["10", "100", "1000"], ["0.3", "0.35", ""], ["A", "AB"], NAMES))
SHOWN = """return Array.from(document.querySelectorAll("tbody tr:not([hidden])"),
    (row) => Array.from(row.cells, (cell) => cell.textContent).slice(0, 4))"""
# Scrolls to the right end. It returns the frame's width, and the edges and text of the first row's labels.
PINNED = """
const frame = document.querySelector(".table");
frame.scrollLeft = frame.scrollWidth;
const cells = [...frame.querySelector("tbody tr").cells].slice(0, 4).filter((cell) => cell.offsetWidth);
const edges = cells.map((cell) => ["left", "right"].map((side) => cell.getBoundingClientRect()[side] - frame.getBoundingClientRect().left));
return [frame.scrollLeft, frame.clientWidth, edges, cells.map((cell) => cell.textContent + getComputedStyle(cell, "::after").content).join()];
"""  # noqa: E501


@pytest.fixture
def table(browser, tmp_path):
    rows = [[*labels, *[Cell("100.3", 100.3, "(0.3100)")] * 12] for labels in LABELS]
    columns = ["n", "rho", "beta", "Procedure", *["A measure"] * 12]
    template = Environment(loader=PackageLoader("simstudy.report"), autoescape=True).from_string(PAGE)
    (tmp_path / "page.html").write_text(template.render(columns=columns, rows=rows), encoding="utf-8")
    browser.get_log("browser")
    browser.get((tmp_path / "page.html").as_uri())
    browser.find_element("tag name", "summary").click()
    yield browser
    assert not browser.get_log("browser")


@pytest.mark.slow
def test_a_filter_goes_by_labels_and_counts_the_rows(table):
    box, count = (table.find_element("css selector", name) for name in ("input", "output"))
    assert count.text == "54 of 54 rows"
    cases = {
        "n=100": lambda n, *_: n == "100",
        "n=100 rho=0.3": lambda n, rho, *_: (n, rho) == ("100", "0.3"),
        "N = 100, rho = .30": lambda n, rho, *_: (n, rho) == ("100", "0.3"),
        "100 0.3": lambda n, rho, *_: (n, rho) == ("100", "0.3"),
        "n=10,1000 beta=A": lambda n, _, beta, __: n != "100" and beta == "A",
        "n=10 n=100 garr": lambda n, *rest: n != "1000" and rest[-1] == NAMES[1],
        'procedure="Garrote (ridge, CV)"': lambda *row: row[-1] == NAMES[1],
        "procedure=nng:initial=ridge,rule=opt": lambda *row: row[-1] == NAMES[1],
        "<b>": lambda *row: row[-1] == NAMES[2],
        "100.3": lambda *_: False,
        "(0.31": lambda *_: False,
        "snr=1": lambda *_: False,
    }
    for text, is_kept in cases.items():
        box.clear()
        box.send_keys(text)
        expected = [list(row) for row in LABELS if is_kept(*row)]
        assert table.execute_script(SHOWN) == expected, text
        assert count.text.startswith(f"{len(expected)} of 54 rows")
    assert "no column of labels called snr" in count.text

    box.clear()
    box.send_keys("beta=AB")
    n, rho, _, procedure = map(Select, table.find_elements("tag name", "select"))
    for menu, level in ((n, "100"), (rho, "n/a"), (procedure, NAMES[2])):
        menu.select_by_visible_text(level)
    table.find_element("css selector", "th button").click()
    assert table.execute_script(SHOWN) == [["100", "", "AB", NAMES[2]]]
    assert count.text == "1 of 54 rows"


@pytest.mark.slow
@pytest.mark.parametrize("width", [1200, 360])
def test_row_labels_stay_in_view_and_leave_room_for_the_numbers(table, width):
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    table.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    try:
        expected = ".pinned.stacked" if width < 500 else ".pinned:not(.stacked)"
        WebDriverWait(table, 60, 0.02).until(lambda _: table.find_elements("css selector", expected))
        scrolled, room, edges, text = table.execute_script(PINNED)
    finally:
        table.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    starts, ends = zip(*edges, strict=True)
    assert scrolled > 100
    assert starts == pytest.approx((0, *ends[:-1]), abs=1)
    assert ends[-1] < 0.6 * room
    assert all(label in text for label in LABELS[0])
