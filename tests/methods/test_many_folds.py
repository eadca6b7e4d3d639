"""Folds are fitted in batches, which changes nothing but the memory."""

import tracemalloc

import numpy as np
import pytest

from simstudy import Sample
from simstudy.fitting.data import batches

PROCEDURES = [
    "lasso",
    "ridge",
    "elastic_net",
    "relaxed_lasso",
    "scad",
    "nng:initial=lasso,refit_initial=true",
    "nng:initial=univariate,refit_initial=true",
    "nng:grouped=true,refit_initial=true",
    "best_subset",
    "local_subset",
    "forward:shrinkage=parameterwise",
    "backward:grouped=true,shrinkage=parameterwise",
]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
@pytest.mark.parametrize("forced", [(), (5,)])
def test_batches_give_the_same_fits(fit, draw, monkeypatch, family, forced):
    def fits():
        sample = Sample(X, y, family, folds=23, forced=forced, groups=[0, 1, 2, 3, 3, 4])
        return [fit(procedure, sample) for procedure in PROCEDURES], len(batches._batches(sample))

    X, y = draw(4, 90, 6, family)
    together, one = fits()
    monkeypatch.setattr(batches, "_BUDGET", 0)
    in_batches, three = fits()
    assert (one, three) == (1, 3)
    for ours, expected in zip(in_batches, together, strict=True):
        np.testing.assert_allclose(ours.coef, expected.coef, atol=1e-9)
        np.testing.assert_allclose(ours.path.cv_error, expected.path.cv_error, rtol=1e-8)


@pytest.mark.parametrize("procedure", ["lasso", "ols:shrinkage=global"])
def test_leaving_one_out_needs_no_matrix_of_folds_by_rows(fit, draw, monkeypatch, procedure):
    n = 3000
    X, y = draw(1, n, 3)
    fit(procedure, Sample(X, y))  # loads the kernels
    monkeypatch.setattr(batches, "_BUDGET", 2**20)
    tracemalloc.start()
    try:
        fit(procedure, Sample(X, y, folds=n))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * n * n / 4
