"""Under a mechanism that declares nothing, what rests on the truth names no winner and says why."""

import io
from pathlib import Path

import pandas as pd
import pytest

import simstudy
from simstudy import plots, summary
from simstudy.errors import InputError
from simstudy.report import findings, parts, tables
from simstudy.report.sentences import Name
from simstudy.summary.excerpt import excerpt_of
from simstudy.summary.terminal import overview

FAULTS = Path(__file__).parent / "faults"
EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
WHY = "The mechanism nonlin does not declare keeps_truth=True"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("doubt") / "run"
    mechanisms = ["standard", "heavy_tails", "nonlin"]
    design = {
        "replications": 10,
        "plugins": [FAULTS / "other_truth.py", EXAMPLES / "heavy_tails.py"],
        "scenarios": [{"n": 200, "p": 6, "beta": [1, 0.5, 0.25], "sigma": 1, "mechanism": mechanisms}],
        "methods": ["ols", "oracle", "backward:rule=bic"],
    }
    simstudy.run(design, folder, jobs=1, report=False)
    return folder


def says_why(table):
    return WHY in " ".join(table.attrs["notes"])


@pytest.mark.mostly_slow
@pytest.mark.parametrize("measure", ["relative_test_error", "pve", "fpr", "mcc", "model_error"])
def test_only_the_undeclared_scenario_has_no_ranks(run, measure):
    table = summary.ranks(run, measure)
    doubted = table["mechanism"] == "nonlin"
    assert table["mean"].notna().all()
    assert table["rank"].isna().equals(doubted)
    assert table["gap"].isna().equals(doubted)
    assert table.groupby("mechanism", sort=False)["among_best"].any().tolist() == [True, True, False]
    assert says_why(table)
    assert summary.ranks(run, measure, by=[])["rank"].isna().all()
    assert not says_why(summary.ranks(run, measure, where={"mechanism": ["standard", "heavy_tails"]}))


def test_the_test_error_still_ranks(run):
    table = summary.ranks(run, "test_mse", where={"mechanism": "nonlin"}).set_index("procedure")
    assert table["rank"]["oracle"] == 3
    assert not says_why(table)


def test_a_run_from_before_declarations_trusts_no_mechanism(run):
    results = simstudy.open_run(run).results.copy()
    del results.attrs["declared_truths"]
    assert set(summary.ranks(results, "fpr").dropna(subset="rank")["mechanism"]) == {"standard"}


def test_every_table_says_why(run):
    for table in (summary.means, summary.quantiles):
        assert says_why(table(run, "fnr"))
        assert not says_why(table(run, "n_selected"))
    assert all(
        says_why(table(run, "pve", reference="ols")) for table in (summary.differences, summary.ratios)
    )
    assert says_why(summary.coefficients(run))
    assert WHY in str(overview(run))
    assert all(WHY in table.note for table in tables.by_scenario(*parts.by_family(excerpt_of(run)), 30))


def test_a_csv_marks_the_rows(run):
    stored = pd.read_csv(run / "summary.csv")
    marked = stored[stored["truth_in_doubt"]]
    assert set(marked["mechanism"]) == {"nonlin"}
    assert {"pve", "fpr", "test_mse", "n_selected"} & set(marked["metric"]) == {"pve", "fpr"}
    table = pd.read_csv(io.StringIO(summary.format_table(summary.coefficients(run), "csv")))
    assert table["truth_in_doubt"].equals(table["mechanism"] == "nonlin")


@pytest.mark.slow
def test_every_figure_says_why(run):
    where = {"mechanism": "nonlin"}
    kinds = plots.lines, plots.nested_loop, plots.heatmap, plots.forest, plots.distribution
    figures = [draw(run, "pve", where=where) for draw in kinds]
    figures += [
        plots.tradeoff(run, "test_mse", x="fpr"),
        plots.inclusion(run),
        plots.zip_plot(run, where=where),
    ]
    assert all(figure.caption.count(WHY) == 1 for figure in figures)
    assert not figures[2].axes[0].texts


def test_the_selection_finding_rests_on_the_other_scenarios(run):
    def finding(*mechanisms):
        (part,) = parts.by_data_set(excerpt_of(run, where={"mechanism": mechanisms}))
        return findings.find(part).answers["Selection"]

    (alone,) = finding("nonlin")
    assert alone.startswith(f"No winner in selection is named. {WHY}")
    *winner, caveat = finding("heavy_tails", "nonlin")
    assert winner[0].startswith("In 1 of the 2 simulated scenarios")
    assert winner[1:] == finding("heavy_tails")[1:]
    assert winner[1] == Name("Backward elimination (BIC)")
    assert "No winner in selection is named for 1 of the 2 scenarios" in caveat


def test_a_users_measure_is_ranked_with_a_warning(results):
    made = results([{"n": 50, "mechanism": "nonlin"}], [{"method": ["a", "b"]}])
    made["fpr"].attrs["long_name"] = "My own"
    table = summary.ranks(made, "fpr")
    assert table["rank"].notna().all()
    assert says_why(table)


def test_the_declaration_is_true_or_false():
    with pytest.raises(InputError, match="True or False"):
        simstudy.mechanism("own", keeps_truth="no")
