"""Each caption, of the explorer and of the figures, is true of its own chart."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from simstudy import plots, summary
from simstudy.plots.captions import SPARED, UNREPLACED
from simstudy.report import remarks
from simstudy.report.figures import _winners
from simstudy.status import Status
from simstudy.summary.excerpt import excerpt_of
from tests.fixtures.explorer import page_of

SCENARIOS = [
    {"n": [50, 100], "correlation": "ar1", "rho": 0.3, "snr": 1},
    {"n": [50, 100], "correlation": "independent", "snr": 1},
    {"family": "binomial", "n": [50, 100], "snr": 1},
    {"source": "resample", "dataset": ["prostate", "bodyfat"], "scheme": "cv"},
    {"source": "plasmode", "dataset": "pbc", "scheme": "subsample", "n": [60, 80], "snr": 1},
]
REAL, ALL = "Real data, continuous outcome", "All data, side by side"
GAUSSIAN = {"source": "simulate", "family": "gaussian"}


@pytest.fixture(scope="module")
def mixed(results):
    made = results(SCENARIOS, [{"method": ["ols", "lasso", "oracle"]}], replications=10)
    status = made["status"].values
    status[0, 1, :3] = Status.ERROR
    status[0, 0, 0] = Status.ERROR
    status[2, 0] = Status.NOT_APPLICABLE
    status[4] = Status.ERROR
    status[5, 1] = Status.ERROR
    status[6, 1, :5] = Status.ERROR
    status[6:8, 2] = Status.NOT_APPLICABLE
    return made


def opened(made, folder, **options):
    run = SimpleNamespace(provenance={"plasmode_rows": {"pbc": 100}})
    return page_of(replace(excerpt_of(made, **options), run=run), folder)


@pytest.mark.slow
def test_the_explorer_speaks_of_its_view_alone(reader, mixed, tmp_path):
    page = opened(mixed, tmp_path)

    def caption(**query):
        reader.open(page, **query)
        return reader.text(".caption")

    whole = caption()
    for words in (
        "180 fits: 4 failed, 10 not applicable",
        "rho = 0.3",
        "Out of a user's reach",
        "60% to 80%",
    ):
        assert words in whole
    assert "trains on 80% of" in caption(**{"without.n": "60"})
    narrow = caption(hide="oracle", **{"without.correlation": "ar1", "without.data": "pbc (plasmode)"})
    assert "among 40 fits: 0 failed, 10 not applicable." in narrow
    assert not [word for word in ("rho", "pbc", "Oracle", "†", "Policy", "ar1") if word in narrow]
    assert "120 fits: 3 failed." in caption(hide="ols")
    assert "180 fits: 4 failed" in caption(hide="ols", reference="ols")

    real = caption(data=REAL, hide="oracle", **{"without.data": "prostate"})
    assert "the data set bodyfat alone" in real
    assert real.endswith("among 20 fits: none.")
    assert not [word for word in ("prostate", "conservative", "Oracle") if word in real]
    assert "conservative" in caption(data=REAL, reference="ols")
    assert "Nothing is drawn for Oracle †." in caption(data=REAL)

    # The real data have no false positive rate, whereas the failures of a whole scenario must be counted.
    rates = caption(data=ALL, measure="fpr")
    assert "2 scenarios without this measure. Not shown: 1 scenario without fits" in rates
    assert "240 fits: 44 failed, 10 not applicable." in rates
    assert "prostate" not in rates
    assert "300 fits: 49 failed, 30 not applicable." in caption(data=ALL)


@pytest.mark.slow
@pytest.mark.parametrize(("missing", "exception"), [("common", SPARED), ("fallback:ols", UNREPLACED)])
def test_the_explorer_states_the_policy_as_the_figures_do(reader, mixed, tmp_path, missing, exception):
    reader.open(opened(mixed, tmp_path, missing=missing), data=ALL)
    whole = plots.heatmap(mixed, "n_selected", missing=missing, footnote=False).notes[-1]
    assert reader.text(".caption").endswith(whole)
    assert whole.endswith(exception)


@pytest.mark.slow
def test_downloads_say_their_family_and_filters(reader, mixed, tmp_path):
    page = opened(mixed, tmp_path)
    reader.open(page, x="n", columns="", **{"without.data": "pbc (plasmode)", "without.n": ["50", "60"]})
    table = reader.table()
    assert list(table["procedure"]) == ["ols", "lasso", "oracle"]
    (about,) = table[["data", "family", "filters", "averaged_over"]].drop_duplicates().to_numpy().tolist()
    assert about == ["simulated data", "gaussian", "data=simulated data; n=100", "correlation"]
    picture = reader.download("svg")
    assert "Simulated data, continuous outcome" in picture
    assert "n = 100" in picture
    reader.open(page, data=ALL)
    assert set(reader.table().query("data == 'simulated data'")["family"]) == {"gaussian", "binomial"}


def test_a_remark_on_intervals_goes_with_its_procedure(results):
    made = results([{"n": 50}], [{"method": "lasso", "inference": ["split", "selective"], "penalty": "none"}])
    found = remarks.on_measure(excerpt_of(made), "false_coverage", np.ones((1, 2)))
    assert [remark["procedures"] for remark in found if "approximate" in remark["text"]] == [[1]]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("missing", ["drop", "common", "fallback:ols"])
def test_the_heat_map_says_one_thing_of_failing_procedures(mixed, missing):
    caption = _winners(excerpt_of(mixed, where=GAUSSIAN, missing=missing), "test_mse", False).caption
    assert "does not compete there" in caption
    assert "use the true model do not compete, and are not shown" in caption
    assert ("too few fits to compete" in caption) == (missing != "fallback:ols")  # which fills the gaps
    assert "is ranked on its other fits" not in caption
    notes = " ".join(summary.ranks(mixed, "test_mse", where=GAUSSIAN, missing=missing).attrs["notes"])
    assert "compete" not in notes
    assert ("is ranked on its other fits" in notes) == (missing == "drop")


@pytest.mark.slow
def test_a_figure_counts_the_fits_that_it_is_about(mixed):
    def caption(draw, *measure, **options):
        return draw(mixed, *measure, footnote=False, **options).caption

    rates = caption(plots.nested_loop, "fpr")
    assert "2 scenarios without false positive rate. Not shown: 1 scenario without fits" in rates
    assert "240 fits: 44 failed, 10 not applicable." in rates
    where = GAUSSIAN | {"method": "lasso"}
    assert "among 240 fits" in caption(plots.lines, "n_selected", x="n", facets=[])  # real data have no n
    assert "80 fits: 4 failed, 10 not" in caption(plots.forest, reference="ols", where=where)
    medians = caption(plots.lines, "test_mse", statistic="median", where={"source": "resample"})
    assert not [words for words in ("SE", "standard errors") if words in medians]
    assert "Means ± 1.96 SEs" in caption(plots.tradeoff, "n_selected", where={"source": "resample"})


@pytest.mark.slow
def test_a_figure_says_which_scenarios_enter_no_average(results):
    made = results([{"n": [50, 100, 200]}], [{"method": ["a", "b"]}])
    made["status"].values[[0, 1], [0, 1]] = Status.ERROR
    assert "Left out: 2 scenarios in which some procedures" in plots.tradeoff(made, facets=[]).caption
    assert "Left out" not in plots.tradeoff(made, facets="n").caption


@pytest.mark.slow
def test_figures_of_a_few_scenarios_count_only_those(study):
    where = {"source": "simulate"}
    assert "among 96 fits: 24 failed" in plots.inclusion(study, where=where).caption
    assert "among 12 fits: none" in plots.zip_plot(study, where=where).caption
