"""A user's name takes the place of a built-in one."""

import json

import numpy as np

import simstudy
from simstudy import NonnegativeGarrote
from simstudy.design.load import load_design
from simstudy.loaders.loading import load_registry

OWN = """
    from simstudy import measure, mechanism

    @method("lasso")
    def own_lasso(sample):
        return Fit(np.zeros(sample.p), 7.0)

    @measure("exact_recovery")
    def own_measure(fit, truth, test):
        return fit.intercept

    @mechanism("odd")
    def odd(rng, scenario, f1: int = 1, test_rows: int = 2):
        X = scenario.covariates(rng)
        return X, scenario.outcome(rng, X)
"""


def test_a_method_a_measure_and_a_mechanisms_options_win_and_the_run_says_so(tmp_path, write, capsys):
    scenario = {"n": 30, "p": 3, "sparsity": 1, "snr": 1, "mechanism": {"name": "odd", "f1": [3, 4]}}
    plugins = [write(tmp_path / "own.py", OWN)]
    design = {"replications": 2, "plugins": plugins, "scenarios": [scenario], "methods": ["lasso", "ols"]}
    results = simstudy.run(design, tmp_path / "run", jobs=1)
    assert (results["n_selected"].sel(procedure="lasso") == 0).all()
    assert (results["exact_recovery"].sel(procedure="lasso") == 7).all()
    assert results["f1"].values.tolist() == [3, 4]
    assert results["scenario"].values[0].endswith("mechanism=odd f1=3 test_rows=2")
    notes = json.loads((tmp_path / "run" / "run.json").read_bytes())["provenance"]["displaced"]
    assert notes == [
        "The method 'lasso' of own.py takes the place of the built-in one.",
        "The measure 'exact_recovery' of own.py takes the place of the built-in one.",
    ]
    assert notes[0] in capsys.readouterr().err
    assert "of own.py takes the place" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


def test_a_named_beta_and_correlation_win():
    design = load_design(
        {
            "betas": {"First": [0, 2]},
            "correlations": {"ar1": {"pairs": [[1, 3, 0.4]]}},
            "scenarios": [{"n": 30, "p": 3, "beta": "first", "correlation": "ar1", "snr": 1}],
            "methods": ["ols"],
        }
    )
    (scenario,) = design.scenarios
    assert scenario.label == "n=30 p=3 correlation=ar1 beta=First snr=1"
    assert scenario.coefficients().tolist() == [0, 2, 0]
    assert scenario.correlation.definition[0] == "matrix"
    assert len([note for note in design.notes if "takes the place" in note]) == 2


def test_our_own_code_still_reaches_the_built_in_method():
    notebook = {"__name__": "a_notebook"}
    exec("from simstudy import method\n@method('nng')\ndef own(sample): raise ValueError", notebook)
    assert not load_registry().methods["nng"].builtin
    X = np.random.default_rng(1).normal(size=(40, 3))
    assert NonnegativeGarrote().fit(X, X[:, 0]).support_[0]
