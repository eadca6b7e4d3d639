"""A factor's levels across the table."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import simstudy
from simstudy import summary
from simstudy.cli import app
from simstudy.errors import InputError
from simstudy.status import Status
from simstudy.summary.rounding import with_error
from simstudy.summary.terminal import as_screen

FACTORS = {"n": [100, 100, 50, 50], "snr": [10, 2, 10, 2], "p": [5] * 4}


@pytest.fixture
def run(results, rng):
    status = np.zeros((4, 3, 6))
    status[0, 1, 0], status[3, 2] = Status.ERROR, Status.NOT_APPLICABLE
    run = results(rng.normal(5, 1, status.shape), status, factors=FACTORS)
    return run.assign(gain=run["loss"] ** 2)


def rows_of(markdown):
    header, _, *rows = (line[2:-2].split(" | ") for line in markdown.splitlines() if line.startswith("|"))
    return pd.DataFrame(rows, columns=header).replace(r"\\", "", regex=True)


@pytest.mark.parametrize(
    ("name", "estimate", "options"),
    [
        ("means", "mean", {}),
        ("means", "mean", {"by": "snr", "missing": "common"}),
        ("quantiles", "quantile", {"probabilities": 0.5}),
        ("differences", "difference", {"reference": "a"}),
        ("ratios", "ratio", {"reference": "b"}),
    ],
)
def test_every_cell_is_that_of_the_long_table(run, name, estimate, options):
    long = getattr(summary, name)(run, **options)
    read = rows_of(summary.format_table(long, columns="snr"))
    csv = summary.format_table(long, "csv", exact=True, columns="snr")
    written = pd.read_csv(io.StringIO(csv), dtype=str)
    assert list(read)[-2:] == ["snr = 2", "snr = 10"]
    assert len(read) == len(written) == len(long) / 2
    for row in long.to_dict("records"):
        shown = read[(read["Procedure"] == row["procedure"]) & read["Measure"].str.startswith(row["metric"])]
        own = written[(written["procedure"] == row["procedure"]) & (written["metric"] == row["metric"])]
        if "n" in row:
            shown, own = shown[shown["Sample size n"] == str(row["n"])], own[own["n"] == str(row["n"])]
        star = "*" * (row["n_missing"] > 0 and not np.isnan(row[estimate]))
        assert shown[f"snr = {row['snr']}"].item() == with_error(row[estimate], row["mcse"]) + star
        for column in (estimate, "mcse", "n_used"):
            np.testing.assert_equal(float(own[f"{column} snr={row['snr']}"].item()), row[column])


def test_the_notes_on_missing_fits_stay_and_those_on_absent_intervals_go(run):
    table = summary.differences(run, "loss", reference="a")
    formats = (summary.format_table(table, style, columns="n") for style in ("markdown", "latex"))
    for text in (*formats, str(as_screen(table, "n"))):
        assert "among 72 fits: 1 failed, 6 not applicable" in text
        assert "marks a value from fewer replications" in text
        assert "Fixed factors: p = 5." in text
        assert "Paired differences from a." in text


def test_ranks_and_counts_of_fits_go_across_too(run):
    ranks = summary.ranks(run, "loss", where={"n": 50})
    cells = rows_of(summary.format_table(ranks, columns="snr")).set_index("Procedure")
    for row in ranks.itertuples():
        expected = "-" if np.isnan(row.rank) else f"{row.rank:.0f}" + "‡" * row.among_best
        assert cells.loc[row.procedure, f"snr = {row.snr}"] == expected
    counts = rows_of(summary.format_table(summary.missing(run, by="n"), columns="n"))
    assert ["n_failed", "b", "0", "1"] in counts.to_numpy().tolist()


def test_several_factors_go_across_together(run):
    cells = rows_of(summary.format_table(summary.means(run, "loss"), columns=["n", "snr"]))
    assert list(cells) == ["Procedure", *(f"n = {n}, snr = {snr}" for n in (50, 100) for snr in (2, 10))]


@pytest.mark.parametrize(
    ("factors", "note"),
    [
        ({"dataset": ["x", "x", "y", "y"], "n": [97, 97, 250, 250]}, "With dataset = y: n = 250."),
        ({"epv": [5, 5, 10, 10], "n": [50, 100, 100, 200]}, "The factor n changes with epv"),
    ],
)
def test_a_factor_that_comes_with_the_levels_does_not_split_the_rows(results, factors, note):
    run = results(np.ones((4, 1, 2)), factors=factors | {"rho": [0, 0.5, 0, 0.5]})
    text = summary.format_table(summary.means(run), columns=next(iter(factors)))
    assert rows_of(text).to_numpy().tolist() == [[rho, "a", "1 (0)", "1 (0)"] for rho in ("0", "0.5")]
    assert note in text


@pytest.mark.parametrize(
    ("columns", "by", "message"),
    [
        ("sn", None, "Did you mean 'snr'"),
        ("p", None, "p is 5 in all the chosen scenarios.* Choose from: n, snr."),
        ("snr", "n", "Add it to `by`"),
        ([], None, "name a factor"),
    ],
)
def test_what_cannot_go_across_is_refused(run, columns, by, message):
    with pytest.raises(InputError, match=message):
        summary.format_table(summary.means(run, by=by), columns=columns)


def test_no_two_scenarios_share_a_cell(results):
    with pytest.raises(InputError, match="would share a cell"):
        summary.format_table(
            summary.means(results(np.ones((3, 1, 2)), factors={"n": [1, 2, 2]})), columns="n"
        )


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="It needs pdfLaTeX.")
def test_pdflatex_compiles_names_and_users_text(results, rng, tmp_path):
    greek = "".join(chr(code) for code in (*range(0x391, 0x3A2), *range(0x3A3, 0x3AA), *range(0x3B1, 0x3CA)))
    labels = ["lasso:rule=oracle", "backward:alpha=0.05,max_size=3", greek, r"[a]_{%}&\#$^~ ≠ ℓ₁ R² é", "*"]
    run = results(rng.normal(size=(12, 5, 3)), labels=labels, options={"rule": ["oracle", *[""] * 4]})
    table = summary.means(run.assign_coords(n=("scenario", [f"{i}%" for i in range(12)])))
    tables = [summary.format_table(table, "latex", columns=columns) for columns in (None, "n")]
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "t.tex").write_text("\n".join([preamble, *tables, r"\end{document}"]), encoding="utf-8")
    subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=batchmode", "t.tex"], cwd=tmp_path, check=True
    )


@pytest.mark.slow
def test_the_command_keeps_the_levels_apart_while_it_averages(tmp_path):
    scenarios = [{"n": [30, 60], "p": 3, "sparsity": 1, "snr": [1, 4]}]
    design = {"replications": 3, "scenarios": scenarios, "methods": ["ols", "lasso"]}
    run = simstudy.run(design, tmp_path, jobs=1, report=False)

    def command(options):
        return CliRunner().invoke(app, ["summary", str(tmp_path), *options.split()])

    text = command("--by procedure --columns n --measure test_mse --format markdown").stdout
    assert text == summary.format_table(summary.means(run, "test_mse", by="n"), columns="n")
    assert "| Full model |" in text
    for table in ("coefficients", "stability"):
        assert "snr = 4" in command(f"--table {table} --columns snr").stdout
        assert "n_used snr=4" in command(f"--table {table} --columns snr --format csv").stdout
    assert "does not apply to --table problems" in str(command("--table problems --columns n").exception)
    assert "'rule' is not a factor" in str(command("--by n --columns rule").exception)
