"""A column that all but repeats another is collinear in every step of a search, whatever the weights."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simstudy import Sample

SEARCHES = [
    *(f"{search}:min_size=4,max_size=4,rule=aic" for search in ("best_subset", "local_subset", "forward")),
    "backward:min_size=4,max_size=4,rule=aic",
    "forward:alpha=0.5",
    "stepwise:alpha=0.5",
    "backward:alpha=0.5",
]


def test_a_near_copy_of_a_forced_column_with_an_outlier_is_never_chosen(fit):
    data = pd.read_csv(Path(__file__).parent / "faults" / "near_copy.csv")
    X = data.drop(columns="y").to_numpy()
    sample, without = (Sample(it, data["y"], "binomial", forced=[0, 2]) for it in (X, np.delete(X, 4, 1)))
    assert fit(SEARCHES[0], sample).coef.nonzero()[0].tolist() == [0, 2, 3, 5]
    for search in SEARCHES:
        np.testing.assert_allclose(fit(search, sample).coef, np.insert(fit(search, without).coef, 4, 0), 1e-6)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
@pytest.mark.parametrize("forced", [[], [0]])
@pytest.mark.parametrize("gap", [1e-8, 1e-6, 2.5e-6, 4e-6, 1e-5])
def test_the_size_is_the_number_of_variables(fit, draw, family, forced, gap):
    for seed in range(4):
        X, y = draw(seed, 80, 6, family, "heavy tails")
        X[:, 4] = X[:, 0] + gap * X[:, 0].std() * np.random.default_rng(seed).normal(size=80)
        sample = Sample(X, y, family, forced=forced)
        for search in SEARCHES:
            chosen = fit(search, sample)
            assert np.count_nonzero(chosen.coef) == chosen.tuning["size"], (seed, search)
