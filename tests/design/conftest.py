import pytest

from simstudy.design.load import load_design

EXAMPLE = """\
name: example
aim: Is the garrote sparser?
seed: 2022
replications: 500
correlations:
  C1: {pairs: [[1, 6, 0.5], [5, 13, -0.7]]}
  C3: {kind: ar1, rho: 0.8}
betas:
  A: [1.5, 0, 1, 0, 1, 0, 0.5, 0, 0.5, 0, 0.5, 0, -0.5]
scenarios:
  - family: gaussian
    n: [100, 400]
    p: 15
    correlation: [C1, C3]
    beta: A
    snr: [0.25, 1, 4]
    exclude: [{n: 400, snr: 4}]
  - n: 100
    p: [50, 1000]
    correlation: ar1
    rho: [0.3, 0.8]
    beta: spaced
    sparsity: [5, 10]
    snr: 2
  - source: resample
    dataset: [prostate, bodyfat]
    scheme: cv
    replications: 100
  - source: plasmode
    dataset: bodyfat
    n: 120
    beta: A
    snr: 1
methods:
  - ols
  - {method: nng, initial: [ols, ridge], rule: [opt, 1se]}
  - {method: lasso, rule: 1se, label: Lasso (1SE)}
  - {method: ridge, penalty: 0.0001, timeout: 60}
"""


@pytest.fixture(scope="session")
def example():
    return EXAMPLE


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Load a design from the text or bytes of its file, study.yaml."""
    file = tmp_path_factory.mktemp("design") / "study.yaml"

    def save_and_load(content):
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_design(file)

    return save_and_load
