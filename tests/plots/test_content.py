"""The figures show the right numbers, and a procedure always looks the same."""

import re

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.collections import LineCollection, QuadMesh

from simstudy import InputError, open_run, plots
from simstudy.plots.looks import looks_of
from simstudy.summary.excerpt import excerpt_of

PROCEDURES = [{"method": "lasso", "rule": ["opt", "1se"]}, {"method": "nng", "initial": ["ols", "ridge"]}]


@pytest.fixture(scope="module")
def grid(results):
    return results([{"n": [100, 50], "snr": [4, 0.5, 1]}], PROCEDURES, replications=9)


def bars(axes):
    return np.array(
        next(
            each for each in axes.collections if isinstance(each, LineCollection) and len(each.get_segments())
        ).get_segments()
    )


def cells(axes):
    return next(each for each in axes.collections if isinstance(each, QuadMesh)).get_array()


def legend_looks(figure):
    legend = figure.legends[0]
    return {
        text.get_text(): (line.get_color(), line.get_marker(), line.get_markerfacecolor())
        for text, line in zip(legend.get_texts(), legend.legend_handles, strict=True)
    }


def test_lines_are_means_with_intervals_in_the_order_of_the_factor(grid):
    axes = plots.lines(grid, "fpr", x="snr").axes[0]
    values = grid["fpr"].isel(scenario=grid["n"] == 50).sortby("snr").values
    assert axes.get_title() == "n = 50"
    np.testing.assert_allclose([line.get_ydata() for line in axes.lines], values.mean(axis=2).T)
    widths = np.diff(bars(axes)[..., 1]).ravel()
    np.testing.assert_allclose(widths, 2 * 1.96 * values.std(axis=2, ddof=1).T.ravel() / 3)


def test_factors_without_panels_are_averaged_and_the_caption_says_so(grid):
    figure = plots.lines(grid, "fpr", x="snr", facets=[])
    expected = grid["fpr"].groupby("snr").mean(["scenario", "replication"]).transpose("procedure", "snr")
    np.testing.assert_allclose([line.get_ydata() for line in figure.axes[0].lines], expected)
    assert "Averaged over n." in figure.caption


def test_an_option_can_get_panels(grid):
    figure = plots.lines(grid, "fpr", facets="rule")
    assert [(axes.get_title(), len(axes.lines)) for axes in figure.axes] == [
        ("rule = opt", 1),
        ("rule = 1se", 1),
        ("others", 2),
    ]


def test_a_factor_may_have_the_name_of_a_column_of_results(results):
    made = results([{"mean": [1, 2], "value": [3, 4]}], PROCEDURES)
    axes = plots.lines(made, "fpr", x="value").axes[0]
    expected = made["fpr"].values[:2].mean(axis=2).T
    np.testing.assert_allclose([line.get_ydata() for line in axes.lines], expected)


def test_scenarios_without_the_factor_across_are_shown_or_counted(results):
    made = results([{"n": 50, "scheme": "subsample", "rho": [0.1, 0.2]}, {"n": 80}], PROCEDURES)
    assert "Not shown: 1 scenario without rho." in plots.lines(made, x="rho").caption
    made = results([{"n": 50, "errors": ["t", "skew"]}, {"n": 80}], PROCEDURES)
    line = plots.lines(made, "fpr", x="errors").axes[1].lines[0]
    assert line.get_ydata() == pytest.approx([made["fpr"].values[2, 0].mean()])


def test_the_default_measure_suits_most_of_the_scenarios(results):
    real = {"source": "resample", "dataset": ["a", "b"]}
    for sizes, title in (([50, 80], "Test MSE / noise variance:"), (50, "Test MSE:")):
        figure = plots.forest(results([{"n": sizes}, real], PROCEDURES))
        assert figure.texts[0].get_text().startswith(title)


def test_the_nested_loop_and_heat_map_have_the_scenarios_in_nested_order(grid):
    means = grid.sortby(["n", "snr"]).mean("replication")
    error, explained = means["model_error"].values.T, means["pve"].values.T
    np.testing.assert_allclose(
        plots.nested_loop(grid, "model_error").axes[0].lines[0].get_ydata()[::2], error[0]
    )
    np.testing.assert_allclose(
        cells(plots.heatmap(grid, "model_error").axes[0]), 100 * (error / error.min(axis=0) - 1)
    )
    np.testing.assert_allclose(cells(plots.heatmap(grid, "pve").axes[0]), explained.max(axis=0) - explained)


def test_rows_hold_paired_differences_and_quantiles(grid):
    one, values = {"n": 100, "snr": 4}, grid["mcc"].values[0]
    forest = plots.forest(grid, "mcc", reference="lasso:rule=1se", where=one)
    np.testing.assert_allclose(
        bars(forest.axes[0])[..., 0].mean(axis=1), (values - values[1]).mean(axis=1), atol=1e-12
    )
    assert "right is better" in forest.texts[0].get_text()
    spread = plots.distribution(grid, "mcc", where=one)
    np.testing.assert_allclose(bars(spread.axes[0])[..., 0], np.quantile(values, [0.05, 0.95], axis=1).T)


def test_the_trade_off_pairs_the_two_rates(grid):
    figure = plots.tradeoff(grid, "fnr", facets=[])
    expected = np.transpose([grid[name].mean(["scenario", "replication"]) for name in ("fpr", "fnr")])
    np.testing.assert_allclose([line.get_xydata()[0] for line in figure.axes[0].lines], expected)
    assert "False positive rate (lower is better)" in [text.get_text() for text in figure.texts]


def test_inclusion_and_coverage_are_those_of_the_stored_fits(study, drawn_texts):
    run = open_run(study)
    stored, where = run.coefficients(0), {"scenario": run.results["scenario"].values[0]}
    figure = plots.inclusion(study, where=where)
    shown = cells(figure.axes[0])
    np.testing.assert_allclose(shown[2], 100 * (stored["=garrote"].estimate.toarray() != 0).mean(axis=0))
    assert shown.mask[3].all()
    assert "x6" in drawn_texts(figure)

    figure = plots.zip_plot(study, where=where, variables="x1")
    lower, upper = bars(figure.axes[0])[..., 0].T
    truth = stored["ols"].truth[0]
    np.testing.assert_allclose(np.sort(lower + upper) / 2, np.sort(stored["ols"].estimate.toarray()[:, 0]))
    assert (np.diff(np.abs((lower + upper) / 2 - truth) / (upper - lower)) > 0).all()
    coverage = np.mean((lower < truth) & (truth < upper))
    written = next(text for text in drawn_texts(figure) if text.startswith("Coverage"))
    assert float(written.split()[1]) == pytest.approx(coverage, abs=0.005)


def test_a_look_survives_filters_and_is_the_same_in_every_figure(grid):
    everywhere = legend_looks(plots.nested_loop(grid))
    filtered = legend_looks(plots.tradeoff(grid, where={"initial": "ridge"}, facets=[]))
    assert filtered == {"Garrote (ridge)": everywhere["Garrote (ridge)"]}
    assert len({colour for colour, *_ in everywhere.values()}) == 2


@pytest.mark.parametrize("blind", [False, True])
def test_no_two_procedures_look_alike(results, blind):
    many = [
        {"method": [f"m{i}" for i in range(14)], "rule": ["opt", "1se"]},
        {"method": "lasso", "k": list("abcdefghijklmno")},
    ]
    looks = looks_of(excerpt_of(results([{"n": 50}], many, replications=1), blind=blind))
    assert len(set(looks.values())) == 43


def test_blinded_looks_do_not_depend_on_the_methods(results, grid, drawn_texts):
    others = results([{"n": [100, 50]}], [{"method": list("wxyz")}])
    figure = plots.lines(grid, blind=True)
    assert legend_looks(figure) == legend_looks(plots.lines(others, blind=True))
    assert not [text for text in drawn_texts(figure) if re.search("(?i)lasso|nng|garrote", text)]
    with pytest.raises(InputError, match="hidden while blinded"):
        plots.lines(grid, facets="method", blind=True)


def test_the_users_settings_neither_change_nor_matter(grid):
    from matplotlib import pyplot

    with mpl.rc_context({"font.size": 30, "text.usetex": True, "figure.autolayout": True}):
        before = dict.copy(mpl.rcParams)
        figure = plots.lines(grid, facets=[])
        assert figure._repr_png_().startswith(b"\x89PNG")
        assert dict.copy(mpl.rcParams) == before
    assert not pyplot.get_fignums()
    np.testing.assert_allclose(figure.get_size_inches(), plots.lines(grid, facets=[]).get_size_inches())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "fnrr"}, "Did you mean 'fnr'"),
        ({"measure": "auc"}, "no chosen scenario has values of auc"),
        ({"x": "sn"}, "Did you mean 'snr'"),
        ({"x": "rule"}, "not a factor. These vary: n, snr"),
        ({"facets": "colour"}, "facet: 'colour' is not a factor"),
    ],
)
def test_bad_choices_are_explained(grid, options, message):
    with pytest.raises(InputError, match=message):
        plots.lines(grid, **options)


def test_the_command_writes_a_figure_or_says_why_not(study, cli, tmp_path):
    out = tmp_path / "new" / "rates.svg"
    done = cli(
        "plot", study, "--kind", "tradeoff", "--measure", "fnr", "--facet", "n", "--blind", "--out", out
    )
    assert "Policy 'drop'" in done.stderr
    svg = out.read_text(encoding="utf-8")
    assert "Procedure D" in svg
    assert "garrote" not in svg
    assert "hopeless" not in svg
    assert ".png, .svg, .pdf" in cli("plot", study, "--out", tmp_path / "figure.txt", expect=2).stderr
