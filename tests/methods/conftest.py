import numpy as np
import pytest
from scipy.special import expit

from simstudy import Sample
from simstudy.families.cox import survival_outcome
from simstudy.fitting.penalised import working_sets
from simstudy.guard.attempt import attempt
from simstudy.loaders.loading import load_registry
from simstudy.plugins.procedure import parse_procedure


@pytest.fixture(scope="module", autouse=True)
def working_sets_from_4000_columns():
    """So that the tests of very wide data stay quick."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(working_sets, "_SMALL", 150_000)
        yield


@pytest.fixture(scope="session")
def try_fit():
    """What becomes of a procedure, reached through the registry as a study reaches it."""
    registry = load_registry()
    return lambda spec, sample: attempt(parse_procedure(registry, spec), sample)


@pytest.fixture(scope="session")
def fit(try_fit):
    def run(spec, sample):
        outcome = try_fit(spec, sample)
        assert outcome.status == 0, (spec, outcome.message)
        assert not any("converged" in warning for warning in outcome.warnings), spec
        return outcome.fit

    return run


@pytest.fixture(scope="session")
def draw():
    """Covariates of a given kind, and an outcome that depends on the first few."""

    def make(seed, n, p, family="gaussian", kind="correlated"):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(n, p)) + rng.normal(size=(n, 1)) * rng.choice([0, 1, 4])
        if kind == "discrete":  # many exact ties
            X = rng.integers(2, size=(n, p)).astype(float)
        elif kind == "factorial":  # orthogonal, with equal effects
            X = np.array([[(-1) ** (i & j).bit_count() for j in range(1, p + 1)] for i in range(n)], float)
        elif kind == "singular" and p > 5:
            X[:, -1], X[:, -2], X[:, 3] = -X[:, 0], X[:, 1] + X[:, 2], X[:, 0] - 2 * X[:, 4]
        elif kind == "nearly singular" and p > 3:
            X[:, -1] = X[:, 0] + 10.0 ** -rng.integers(2, 9) * rng.normal(size=n)
            X[:, -2] = X[:, 1] - X[:, 2] + 10.0 ** -rng.integers(2, 9) * rng.normal(size=n)
        elif kind == "heavy tails":
            X = rng.standard_cauchy(size=(n, p))
        signal = X[:, :3].sum(axis=1)
        signal = (signal - signal.mean()) / (signal.std() or 1)
        if family == "binomial":
            y = (rng.random(n) < expit(rng.choice([1, 3]) * signal)).astype(float)
            y[:4] = 0, 1, 0, 1
        elif family == "cox":
            time, event = rng.exponential(size=n) / np.exp(rng.choice([1, 3]) * signal), rng.random(n) < 0.7
            time[:4], event[:4] = time.min(), True
            y = survival_outcome(event, time.argsort().argsort() // rng.choice([1, 2, n // 3]))  # with ties
        elif kind in ("discrete", "factorial"):
            y = X[:, :3].sum(axis=1) + rng.integers(2, size=n) * rng.integers(2)
        else:
            y = 5 + signal + rng.normal(size=n) * rng.choice([0.1, 1])
        return X, y

    return make


@pytest.fixture(scope="session")
def draw_sample(draw):
    def make(seed, n, p, family="gaussian", kind="correlated"):
        return Sample(*draw(seed, n, p, family, kind), family, seed=seed)

    return make
