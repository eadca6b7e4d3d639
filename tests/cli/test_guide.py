"""The guide, followed as it is written, and the links of the manual."""

import re
from pathlib import Path

import pytest

from docs.follow_guide import PAGES, PageError, excerpt, follow

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(r"```.*?```", re.DOTALL)
TABLE = "Done in 1.3 s.\nLasso    0.419 (0.01)\nGarrote  0.259 (0.02)\nWrote runs/a\n"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def read(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.slow
@each_page
def test_a_page_shows_what_its_commands_print(page):
    assert follow(page, quickly=True) == read(page), "Renew the page with: python docs/follow_guide.py"


@pytest.mark.slow
def test_the_readmes_plugin_runs_in_an_empty_folder(tmp_path):
    section = read(ROOT / "README.md").partition("## Add a method of your own")[2].partition("\n## ")[0]
    smaller = section.replace(" --out ", " --replications 1 --where beta=first --out ")
    (page := tmp_path / "page.md").write_text(f"{smaller}\n```text\n```\n", encoding="utf-8")
    printed = follow(page, quickly=True).partition("```text")[2]
    assert re.search(r"^post_lasso +\d", printed, re.MULTILINE)
    assert "No fit failed." in printed


@each_page
def test_the_prose_quotes_only_decimals_that_the_page_shows(page):
    number = re.compile(r"\d+\.\d+|\d+,\d{3}")
    shown = number.findall(" ".join(BLOCK.findall(read(page))))
    constants = {"0.9", "1.1", "1.96", "1,000"}  # from the definitions, and the default counts
    assert set(number.findall(BLOCK.sub("", read(page)))) <= {*shown, *constants}


@pytest.mark.parametrize(
    "shown",
    [
        TABLE,
        TABLE.replace("1.3 s", "2 min 5 s"),
        TABLE.replace("/", "\\"),
        "[...]\nLasso 0.418 (0.01)\n[...]\n",
    ],
)
def test_output_that_differs_only_by_the_machine_is_kept(shown):
    assert excerpt(shown, TABLE) == shown


@pytest.mark.parametrize("stale", ["Lasso    0.417 (0.01)", "Lasso    0.419 (0.02)", "Lassos   0.419 (0.01)"])
def test_stale_output_is_renewed_between_its_cuts(stale):
    assert excerpt(f"[...]\n{stale}\n[...]\n", TABLE) == "[...]\nLasso    0.419 (0.01)\n[...]\n"


@pytest.mark.parametrize(
    "shown", ["", "Done in 1.3 s.\n", "Wrote runs/a\n", "Done in 1.3 s.\nWrote runs/a\n"]
)
def test_a_cut_must_be_marked(shown):
    assert excerpt(shown, TABLE) == TABLE


def test_a_command_that_fails_stops_the_page(tmp_path):
    (page := tmp_path / "page.md").write_text("```sh\nsimstudy datasets --nonsense\n```\n", encoding="utf-8")
    with pytest.raises(PageError, match="--nonsense"):
        follow(page)


def links(page):
    return re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", read(page)))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_manuals_links_lead_somewhere():
    pages = {page: anchors(page) for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]}
    broken = []
    for page in pages:
        for link in links(page):
            file, _, anchor = link.partition("#")
            target = (page.parent / file).resolve() if file else page
            if not target.exists() or (anchor and anchor not in pages[target]):
                broken.append(f"{page.name}: {link}")
    assert not broken


def test_the_index_lists_every_page():
    docs = ROOT / "docs"
    listed = {docs / link for link in links(docs / "README.md")}
    assert set(docs.rglob("*.md")) - listed == {docs / "README.md"}


def test_the_guides_pictures_are_small():
    sizes = [picture.stat().st_size for picture in (ROOT / "docs" / "images").glob("guide-*.png")]
    assert max(sizes) < 150_000
