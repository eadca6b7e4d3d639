"""Correlations under margins: the note on what they become, and the latent ones that give them."""

import numpy as np
import pandas as pd
import pytest

from simstudy import InputError
from simstudy.design.load import load_design
from simstudy.scenarios.sources import open_source

MIXED = ["norm", {"binary": 0.3}, {"ordinal": [0.2, 0.5, 0.3]}, {"gamma": {"a": 2}}]
HALVES = [{"binary": 0.5}]


def design(correlation, margins, p=4, n=200_000):
    block = {"n": n, "p": p, "correlation": "own", "marginal": "own", "sparsity": 1, "snr": 1}
    named = {"correlations": {"own": correlation}, "marginals": {"own": margins}}
    return load_design({**named, "scenarios": [block], "methods": ["ols"]})


def drawn(design):
    return np.corrcoef(open_source(design.scenarios[0], 0).draw(0).X.T)


@pytest.fixture
def binary_data(tmp_path):
    rng = np.random.default_rng(3)
    X = (rng.normal(size=(300, 4)) + 1.5 * rng.normal(size=(300, 1)) > [0, 0.5, 1, -0.5]).astype(int)
    pd.DataFrame(X, columns=list("abcd")).to_csv(tmp_path / "binary.csv", index=False)
    return {"dataset": {"file": str(tmp_path / "binary.csv")}}, np.corrcoef(X.T)


def test_note_gives_the_correlations_that_are_drawn(binary_data):
    data, asked = binary_data
    latent, pairs = design(data, data), np.triu_indices(4, 1)
    words = latent.notes[0].split("correlations of ")[1].split()
    spans = [[each[pairs].min(), each[pairs].max()] for each in (asked, drawn(latent))]
    assert [float(words[k].rstrip(".")) for k in (0, 2, 6, 8)] == pytest.approx(np.ravel(spans), abs=0.012)
    assert "`observed: true`" in latent.notes[0]


def test_note_on_a_named_structure():
    block = {"n": 50, "p": [3, 4], "correlation": "exchangeable", "rho": 0.5, "sparsity": 1, "snr": 1}
    marginal = {"marginals": {"own": HALVES}, "scenarios": [block | {"marginal": ["norm", "own"]}]}
    (note,) = load_design({**marginal, "methods": ["ols"]}).notes
    assert "0.50 come out as 0.33" in note
    assert "{kind: exchangeable, rho: 0.5, observed: true}" in note


def test_a_data_sets_correlations_are_reached(binary_data):
    data, asked = binary_data
    observed = design(data | {"observed": True}, data)
    assert observed.notes == ()
    np.testing.assert_allclose(drawn(observed), asked, atol=0.008)


def test_mixed_margins_reach_a_chain_and_pairs():
    lags = np.abs(np.subtract.outer(range(6), range(6)))
    chain = design({"kind": "ar1", "rho": -0.5, "observed": True}, MIXED, 6)
    np.testing.assert_allclose(drawn(chain), (-0.5) ** lags, atol=0.008)
    pairs = drawn(design({"pairs": [[2, 6, 0.9], [3, 4, -0.7]], "observed": True}, MIXED, 7))
    assert [pairs[1, 5], pairs[2, 3], pairs[0, 1]] == pytest.approx([0.9, -0.7, 0], abs=0.008)


@pytest.mark.parametrize("rho", [-0.6, 0.3, 0.8, 0.95])
def test_balanced_binary_columns_follow_the_arcsine_law(rho):
    latent = design({"pairs": [[1, 2, rho]], "observed": True}, HALVES, 2).scenarios[0].latent
    assert latent.between(np.arange(1), np.arange(2))[0, 1] == pytest.approx(
        np.sin(np.pi * rho / 2), abs=1e-6
    )


def test_the_option_changes_the_fingerprint_only_under_margins():
    def fingerprint(margins, **option):
        return open_source(design({"pairs": [[1, 2, 0.5]], **option}, margins).scenarios[0], 0).fingerprint

    assert fingerprint(HALVES) == fingerprint(HALVES, observed=False) != fingerprint(HALVES, observed=True)
    assert fingerprint(["norm"]) == fingerprint(["norm"], observed=True)


@pytest.mark.parametrize(
    ("correlation", "margins", "p", "message"),
    [
        (
            {"pairs": [[1, 2, 0.5]]},
            [{"binary": 0.1}, *HALVES],
            2,
            "columns 1 and 2.*between -0.333 and 0.333",
        ),
        ({"kind": "exchangeable", "rho": -0.4}, HALVES, 3, "latent matrix is not positive definite"),
        ({"kind": "ar1", "rho": 0.4}, HALVES, 501, "up to 500"),
    ],
)
def test_refusals(correlation, margins, p, message):
    with pytest.raises(InputError, match=message):
        design(correlation | {"observed": True}, margins, p, n=50)
