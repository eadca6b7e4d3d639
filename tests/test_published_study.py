"""Part of a published simulation, run by other people with other software."""

from pathlib import Path

import pandas as pd
import pytest

from analysis.findings.published import compare

DESIGN = Path(__file__).resolve().parents[1] / "analysis" / "findings" / "kipruto2024_standardised.yaml"


@pytest.fixture(scope="module")
def comparison(shared_data, cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("published")
    text = (
        DESIGN.read_text().replace("[50, 100, 400]", "100").replace("[0.12, 0.25, 1, 2, 4, 6]", "[0.25, 4]")
    )
    (folder / "design.yaml").write_text(text)
    (folder / "standardised.py").write_text(DESIGN.with_name("standardised.py").read_text())
    cli("run", "design.yaml", "--out", "run", "--replications", 600, "--no-report", cwd=folder)
    return compare(folder / "run", shared_data / "kipruto2024_published_means.csv")


def test_the_means_agree_within_monte_carlo_error(comparison):
    assert len(comparison) == 16
    assert comparison["z"].abs().max() < 3.5  # exceeded by chance in under 1% of such studies


def test_the_comparison_is_sharp_enough_to_tell_the_methods_apart(comparison):
    means = pd.pivot_table(comparison, ["mean", "mcse"], ["metric", "correlation", "snr"], "method")
    gap = (means["mean"]["lasso"] - means["mean"]["best_subset"]).abs() / means["mcse"].max(axis=1)
    assert gap.median() > 10
