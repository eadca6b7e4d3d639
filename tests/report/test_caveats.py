"""Empty models, means that a few fits carry, and what else a table or caption must say."""

import numpy as np
import pytest

from simstudy import plots, summary
from simstudy.report import findings, parts, tables
from simstudy.status import Status
from simstudy.summary.excerpt import excerpt_of
from simstudy.summary.tails import quantile, tails
from simstudy.summary.terminal import as_screen, overview

SLOPE = "calibration_slope"


@pytest.fixture
def made(results):
    """Of the 100 models of `a`, 30 are empty, and one more has no slope for another reason."""
    run = results([{"n": 50}], [{"method": ["a", "b"]}], replications=101)
    run[SLOPE][0, 0] = [np.nan] * 31 + list(np.linspace(0.5, 1.19, 70))
    run["n_selected"][0, 0, :30] = 0
    return run


def notes(table):
    return " ".join(table.attrs["notes"])


def test_an_empty_model_is_an_infinite_slope_in_quantiles(made):
    table = summary.quantiles(made, SLOPE, [0.25, 0.5, 0.69, 0.75], where={"method": "a"})
    np.testing.assert_allclose(table["quantile"], [0.7475, 0.995, 1.1831, np.inf])
    assert list(table["n_used"]) == [100] * 4
    assert list(np.isfinite(table["mcse"])) == [True, True, False, False]
    assert "counted as such: 30 of the 101 fits of a." in notes(table)
    assert "left out: calibration slope for 1." in notes(table)
    assert ",0.75,inf," in summary.format_table(table, "csv")
    assert np.isnan(made[SLOPE][0, 0, :30]).all()


def test_an_empty_model_that_stands_in_for_a_failed_fit_counts_too(made):
    made["status"][0, 1, :10] = Status.ERROR
    table = summary.quantiles(made, SLOPE, 0.95, where={"method": "b"}, missing="fallback:a")
    assert table["quantile"][0] == np.inf


def test_quantiles_are_numpys():
    values = np.random.default_rng(1).normal(size=(5, 23))
    values[:, :4][values[:, :4] > 0] = np.nan
    probabilities = np.linspace(0, 1, 21)
    np.testing.assert_allclose(
        quantile(values, probabilities), np.nanquantile(values, probabilities, axis=1).T
    )
    assert quantile(np.array([1, 2, 3, np.inf, np.inf]), 0.5) == 3


def test_a_distribution_shows_the_empty_models(made, drawn_texts):
    made[SLOPE][0, 1, :10] = 400
    figure = plots.distribution(made, SLOPE)
    assert {"\N{INFINITY}", "400"} <= set(drawn_texts(figure))
    assert figure.axes[0].lines[0].get_xdata()[0] == pytest.approx(0.995)
    assert figure.axes[0].get_xlim()[1] < 3
    assert "30 of the 101 fits of a" in figure.caption
    made[SLOPE][0, 0], made["n_selected"][0, 0] = np.nan, 0
    assert "no result" not in " ".join(drawn_texts(plots.distribution(made, SLOPE))).lower()


def test_whatever_rests_on_means_counts_what_it_leaves_out(made):
    texts = [notes(table(made, SLOPE, reference="b")) for table in (summary.differences, summary.ratios)]
    texts += [
        notes(summary.means(made, SLOPE, by="method")),
        notes(summary.ranks(made, SLOPE, better="lower")),
    ]
    texts += [plots.lines(made, SLOPE).caption, plots.tradeoff(made, "test_mse", x=SLOPE).caption]
    texts += [" ".join(table.note for table in tables.by_scenario(*parts.by_family(excerpt_of(made)), 30))]
    for text in texts:
        assert "left out: calibration slope for 31." in text
        assert "in no mean: 30 of the 101 fits of a." in text


def test_a_mean_that_a_few_fits_carry_comes_with_its_median(made):
    made["test_mse"][0, 0] = [*np.linspace(2.4, 4.38, 100), 26000]
    table = summary.means(made, "test_mse")
    assert "A few fits carry the mean of the test MSE for a (mean 261, median 3.40)." in notes(table)
    assert "(mean 261, median 3.40)" in plots.forest(made, "test_mse").caption
    (part,) = parts.by_data_set(excerpt_of(made))
    found = findings.find(part)
    shown = [
        as_screen(table[::-1].reset_index(drop=True)),
        summary.format_table(table, "latex"),
        overview(made),
    ]
    shown += [found.answers["Prediction"], found.table.rows, tables.by_scenario(part, 30)]
    assert [str(each).replace("{[}", "[").count("[median 3.40") for each in shown] == [1] * 6


def test_the_median_of_slopes_is_also_given_with_the_empty_models(made):
    made[SLOPE][0, 0, -5:] = 5
    assert "(mean 1.12, median 0.845, or 0.995 with empty models)" in notes(summary.means(made, SLOPE))


@pytest.mark.parametrize(
    ("draw", "slopes", "fires"),
    [
        (lambda rng, size: rng.chisquare(1, size), False, False),
        (lambda rng, size: rng.lognormal(0, 1, size), False, False),
        (lambda rng, size: rng.standard_t(5, size), False, False),
        (lambda rng, size: rng.chisquare(1, size) * (rng.random(size) < 0.3), False, False),
        (lambda rng, size: 1.0 * (rng.random(size) < 0.05), False, False),
        (lambda rng, size: rng.lognormal(0, 0.3, size), True, False),
        (lambda rng, size: rng.chisquare(4, size) * np.where(np.arange(100) < 2, 1000, 1), False, True),
        (lambda rng, size: rng.chisquare(4, size) * np.where(np.arange(100) < 25, 1000, 1), False, True),
        (lambda rng, size: rng.lognormal(-0.3, 0.3, size) * np.where(np.arange(100) < 8, 5, 1), True, True),
    ],
)
def test_ordinary_skew_is_not_flagged_but_a_few_wild_fits_are(draw, slopes, fires):
    share = tails(draw(np.random.default_rng(1), (500, 100)), slopes=slopes).carried.mean()
    assert share == pytest.approx(float(fires), abs=0.02)


def test_seconds_are_said_to_be_wall_time_also_in_an_older_run(made):
    made["seconds"].attrs["long_name"] = "Seconds per fit"
    assert "wall time" in notes(summary.means(made, "seconds"))
    assert "Wall time" in plots.measures.title(excerpt_of(made), "seconds")
