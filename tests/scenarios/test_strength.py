"""The keys that shape the signal and the noise, held against large samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from simstudy.errors import InputError
from simstudy.scenarios.simulation import Simulation

LARGE = {"n": 200_000, "p": 4, "correlation": "ar1", "rho": 0.6, "beta": [2, 0, -1]}
SMALL = {"n": 30, "p": 6, "beta": "first", "sparsity": 2}


@pytest.fixture
def skewed(tmp_path):
    """A plasmode whose linear predictor is far from normal."""
    X = np.random.default_rng(0).lognormal(size=(300, 3))
    X[:, 1] = X[:, 1] > 3
    np.savetxt(tmp_path / "skewed.csv", X, delimiter=",", header="a,b,c", comments="")
    dataset = {"file": str(tmp_path / "skewed.csv")}
    return {"source": "plasmode", "dataset": dataset, "scheme": "bootstrap", "n": 200_000, "beta": [2, 0, -1]}


def signal_and_outcome(source: Simulation):
    drawn = source.draw(1)
    return drawn.X @ source.truth.coef, drawn.y


@pytest.mark.parametrize("plasmode", [False, True])
def test_the_true_model_explains_r2(source_of, skewed, plasmode):
    signal, y = signal_and_outcome(source_of((skewed if plasmode else LARGE) | {"r2": 0.3}))
    assert np.corrcoef(signal, y)[0, 1] ** 2 == pytest.approx(0.3, abs=0.008)


@pytest.mark.parametrize("plasmode", [False, True])
@pytest.mark.parametrize(("auc", "prevalence"), [(0.55, 0.5), (0.8, 0.1), (0.99, 0.7)])
def test_the_true_model_has_the_auc(source_of, skewed, plasmode, auc, prevalence):
    keys = {"family": "binomial", "auc": auc, "prevalence": prevalence}
    signal, y = signal_and_outcome(source_of((skewed if plasmode else LARGE) | keys))
    wins = stats.mannwhitneyu(signal[y == 1], signal[y == 0]).statistic
    assert wins / (y.sum() * (1 - y).sum()) == pytest.approx(auc, abs=0.005)
    assert y.mean() == pytest.approx(prevalence, abs=0.004)


def test_an_auc_that_one_binary_covariate_cannot_give(source_of, skewed):
    with pytest.raises(InputError, match=r"scenarios.*auc = 0.9 is out of reach.*at most 0\.6"):
        source_of(skewed | {"family": "binomial", "beta": [0, 1], "auc": 0.9})


@pytest.mark.parametrize(
    ("errors", "law"),
    [
        ("normal", stats.norm()),
        ({"t": {"df": 3}}, stats.t(3, scale=3**-0.5)),
        ({"expon": {"scale": 7}}, stats.expon(-1)),
    ],
)
def test_the_noise_has_its_sd_and_distribution(source_of, errors, law):
    signal, y = signal_and_outcome(source_of(LARGE | {"n": 20_000, "sigma": 2.5, "errors": errors}))
    assert stats.kstest((y - signal) / 2.5, law.cdf).pvalue > 0.001


def test_effect_multiplies_b_and_a_binomial_b_is_then_taken_as_it_is(source_of):
    for keys in ({"sigma": 1}, {"snr": 2}, {"family": "binomial"}):
        truth = source_of(SMALL | keys | {"effect": -0.5}).truth
        assert_array_equal(truth.coef, [-0.5, -0.5, 0, 0, 0, 0])
    rescaled = source_of(SMALL | {"family": "binomial", "snr": 2, "effect": 9}).truth
    assert rescaled.signal_variance == pytest.approx(2 * np.pi**2 / 3)


def test_tapering_never_reaches_zero(source_of):
    coef = source_of(SMALL | {"p": 3000, "beta": "tapering", "snr": 1}).truth.coef
    assert_array_equal(coef[:5], [1, 1, 0.5, 0.25, 0.125])
    assert coef.all()


def test_only_the_training_rows_are_standardised_in_the_sample(source_of):
    drawn = source_of(SMALL | {"sigma": 1e-9, "standardise": "sample", "test_size": 30}).draw(1)
    assert_allclose([drawn.X.mean(axis=0), drawn.X.std(axis=0) - 1], 0, atol=1e-12)
    assert_allclose(drawn.y, drawn.X[:, :2].sum(axis=1), atol=1e-7)
    assert np.abs(drawn.test[0].mean(axis=0)).max() > 0.01


def test_writing_a_default_out_changes_nothing(source_of):
    plain = source_of(SMALL | {"snr": 1})
    spelled = source_of(SMALL | {"snr": 1, "errors": "normal", "standardise": "population"})
    assert plain.fingerprint == spelled.fingerprint
    assert_array_equal(plain.draw(1).y, spelled.draw(1).y)
