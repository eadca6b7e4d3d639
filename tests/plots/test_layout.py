"""Nothing overlaps or is clipped, whatever the design."""

import io
from xml.etree import ElementTree

import numpy as np
import pytest

from simstudy import plots
from simstudy.plots.canvas import Canvas
from simstudy.plots.scales import set_scales
from simstudy.status import Status
from simstudy.summary.excerpt import excerpt_of
from simstudy.summary.names import named
from tests.fixtures.budgets import slow

FIGURES = [plots.lines, plots.nested_loop, plots.heatmap, plots.forest, plots.tradeoff, plots.distribution]
RULES, INITIALS = ["opt", "1se"], ["ols", "ridge", "lasso"]
TWENTY_FIVE = [
    {"method": "ols"},
    {"method": ["ridge", "lasso", "relaxed_lasso"], "rule": RULES},
    {"method": ["nng", "adaptive_lasso"], "initial": INITIALS, "rule": RULES},
    {"method": "nng", "initial": "ols", "rule": ["aic", "bic"]},
    {"method": "best_subset", "rule": ["opt", "bic"], "shrinkage": ["none", "parameterwise"]},
]
THREE = [{"method": "ols"}, {"method": "lasso", "rule": RULES}]
LARGE = [
    {"n": [50, 100, 400], "correlation": ["C1", "C2", "C3", "fat"], "beta": list("ABCD"), "snr": [0.25, 1, 4]}
]
HOLES = [
    {"n": [50, 100], "correlation": "ar1", "rho": [0.3, 0.8], "snr": [0.5, 2]},
    {"n": 400, "correlation": "independent", "snr": [1, 2]},
]
MIXED = [
    {"family": ["gaussian", "binomial"], "n": 100, "snr": [1, 4]},
    {"source": "plasmode", "dataset": "bodyfat", "n": 60, "snr": 1},
    {"source": "resample", "dataset": ["prostate", "bodyfat"], "scheme": "cv", "n": 97},
]
HOSTILE = ["$\\frac{a$ <b>&amp;", "_hidden\x00\n=1+1 \\$", "long " * 30 + "W" * 90 + "end"]


@pytest.fixture(scope="module")
def designs(results):
    failing = results([{"n": [50, 100], "snr": [1, 2]}], THREE)
    failing["status"][:, 0] = Status.ERROR
    failing["status"][0] = Status.TIMEOUT
    return {
        "large": results(LARGE, TWENTY_FIVE),
        "holes": results(HOLES, THREE),
        "mixed": results(MIXED, THREE),
        "one of everything": results([{"n": 50}], THREE[:1], replications=1),
        "failing": failing,
        "hostile": results(
            [{"beta": ["$x^$", "a name " * 12], "snr": [1e-9, 123456.789]}], THREE, labels=HOSTILE
        ),
    }


@pytest.mark.parametrize("draw", FIGURES)
@pytest.mark.parametrize(
    "design", ["mixed", *slow("large", "holes", "one of everything", "failing", "hostile")]
)
def test_nothing_overlaps_or_is_clipped(designs, drawn_texts, design, draw):
    results = designs[design]
    figure = draw(results, "n_selected" if design == "mixed" else None)
    texts = drawn_texts(figure)
    assert design == "hostile" or set(named(excerpt_of(results)).procedures.index) <= set(texts)
    assert "Missing results among" in figure.caption
    assert np.all(figure.get_size_inches() < (10, 13))


def test_labels_stay_text_in_every_format(designs):
    figure = plots.lines(designs["hostile"])
    files = {suffix: io.BytesIO() for suffix in ("png", "pdf", "svg")}
    for suffix, file in files.items():
        figure.savefig(file, format=suffix, dpi=50)
    texts = list(ElementTree.fromstring(files["svg"].getvalue()).itertext())
    assert HOSTILE[0] in texts
    assert "_hidden  =1+1 \\$" in texts
    assert b"/Type3" not in files["pdf"].getvalue()


@pytest.mark.parametrize(("second", "scale"), [([15, 23], "linear"), ([2, 23], "log")])
def test_panels_that_are_merely_far_apart_keep_their_own_linear_scales(second, scale):
    cells = [(0, 0), (0, 1)]
    axes = Canvas(cells, 2, 2).axes
    set_scales(axes, "x", [[0.35, 1], second], cells, log_above=0)
    assert axes[0].get_xscale() == scale
    assert (axes[0].get_xlim() == axes[1].get_xlim()) == (scale == "log")


@pytest.mark.slow
def test_of_many_methods_none_is_flattened_by_one_that_is_far_off(results, drawn_texts):
    methods = [f"m{i}" for i in range(16)]
    many = results([{"snr": [1, 2]}], [{"method": methods, "rule": RULES}])
    assert len({axes.get_ylim() for axes in plots.lines(many, "fpr").axes}) == 1
    many["fpr"].values[:, -1] *= 20
    figure = plots.lines(many, "fpr")
    drawn_texts(figure)
    assert ", ".join(axes.get_title() for axes in figure.axes).split(", ") == methods
    assert [axes.get_ylim()[1] > 3 for axes in figure.axes] == [False] * 7 + [True]
