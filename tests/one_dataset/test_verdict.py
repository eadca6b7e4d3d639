from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simstudy import analyse
from simstudy.one_dataset.comparison import compare
from simstudy.one_dataset.verdict import verdict
from simstudy.summary.sampling import Splits

LASTING = Splits(10, "cv").lasting("test_mse")
WAVE = np.tile([1.0, -1.0], 5)
SE = np.std(WAVE, ddof=1) * np.sqrt(1 / 10 + 1 / 9)  # Nadeau and Bengio's, for differences like WAVE


def best(*rows):
    found = compare(pd.DataFrame(rows), LASTING)
    return list(found.index[found.among_best])


def behind(t):
    """Errors whose paired t statistic against zeros is t."""
    return WAVE + t * SE


def test_a_winner_beats_every_rival_in_a_two_sided_test():
    t = stats.t.ppf(0.975, 9)
    assert compare(pd.DataFrame([0 * WAVE, behind(1)]), LASTING).gap_se[1] == pytest.approx(SE)
    assert best(0 * WAVE, *[behind(t + 0.01)] * 5) == [0]
    assert best(0 * WAVE, behind(t - 0.01)) == [0, 1]


def test_without_a_winner_all_pairs_share_the_level():
    t = stats.t.ppf(1 - 0.05 / 6, 9)
    assert best(0 * WAVE, 0 * WAVE, behind(t - 0.01)) == [0, 1, 2]
    assert best(0 * WAVE, 0 * WAVE, behind(t + 0.01)) == [0, 1]


def test_rounding_decides_nothing_and_an_infinite_error_loses():
    assert best(3 + WAVE, 3 + WAVE + 1e-13) == [0, 1]
    assert best(3 + WAVE, [np.inf, *[0] * 9]) == [0]
    assert best([np.inf] * 10, [np.inf] * 10) == [0, 1]


def test_failing_in_the_hard_folds_wins_nothing():
    assert best(3 + WAVE, np.where(WAVE > 0, np.nan, 0)) == [0]


@pytest.mark.slow
@pytest.mark.parametrize("k", [2, 6])
def test_equal_procedures_are_rarely_separated(k):
    errors = np.random.default_rng(k).normal(size=(400, k, 10))
    assert np.mean([len(best(*own)) < k for own in errors]) < 0.05


@pytest.fixture(scope="module")
def analysis(make_frame):
    return analyse(make_frame(), "y", methods=["ols", "lasso:penalty=99", "nng:rule=bic"], nested_cv=True)


def said(analysis, *rows):
    by_fold = analysis.nested_cv.by_fold.assign(test_mse=np.ravel(rows))
    return str(verdict(analysis, replace(analysis.nested_cv, by_fold=by_fold)))


def test_the_empty_model_is_worse_and_the_results_keep_their_labels(analysis):
    assert analysis.nested_cv.comparison.among_best.to_dict() == {
        "ols": True,
        "lasso:penalty=99": False,
        "nng:rule=bic": True,
    }
    printed = " ".join(repr(analysis).split())
    assert "2 of the 3 cannot be told apart. Lasso (λ = 99) predicts worse" in printed
    assert "Garrote (BIC) nng:rule=bic" in printed
    assert [record["procedure"] for record in analysis.to_records()] == list(analysis.coefficients())


def test_the_words_of_each_verdict(analysis):
    flat, none = np.full(10, 2.0), np.full(10, np.nan)
    assert said(analysis, flat + 1, flat + 2, flat) == (
        "Garrote (BIC) predicts best by nested cross-validation. "
        "Its test MSE is 2.000, against 3.000 for the next best, Full model."
    )
    assert "3 procedures apart. They have the same test MSE, 2.000." in said(analysis, flat, flat, flat)
    assert "need not be equally good" in said(analysis, flat, flat + behind(1), flat)
    gappy = np.where(np.arange(10) < 3, np.nan, flat)
    assert "Full model is not compared, for lack of a fit" in said(analysis, gappy - 1, flat, flat)
    assert "rests on 7 of the 10 folds" in said(analysis, gappy, gappy, gappy)
    assert "no other procedure to compare" in said(analysis, flat, none, none)
    assert "on a single fold" in said(analysis, *[[2, *none[1:]]] * 3)
    assert "no fold in which to compare" in said(analysis, none, none, none)
