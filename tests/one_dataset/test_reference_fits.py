"""`simstudy fit --json` against glmnet and leaps (tests/reference/reference.R)."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simstudy.plugins.leak import LEAK

REFERENCE = {
    name: json.loads((Path(__file__).parents[1] / "reference" / f"{name}.json").read_text(encoding="utf-8"))
    for name in ("prostate", "bodyfat", "gse2034_12", "gse2034_1000")
}
# The same script made these, from the file that `with_folds` writes.
REFERENCE["installed_prostate"] = json.loads(
    Path(__file__).with_name("installed_prostate.json").read_text(encoding="utf-8")
)


@pytest.fixture(scope="module")
def fits_of(cli, with_folds):
    @cache
    def run(name):
        methods = [word for spec in REFERENCE[name] for word in ("--method", spec)]
        file = with_folds(name)
        printed = cli("fit", file, "--outcome", "y", "--folds-column", "fold", "--json", *methods).stdout
        return {fit["procedure"]: fit for fit in json.loads(printed)}

    return run


@pytest.mark.parametrize(
    ("name", "spec"), [(name, spec) for name, fits in REFERENCE.items() for spec in fits]
)
def test_fit_matches_r(fits_of, name, spec):
    ours, theirs = fits_of(name)[spec], REFERENCE[name][spec]
    assert ours["status"] == "ok"
    leaks = name == "gse2034_1000" and spec.startswith(("nng", "adaptive")) and "penalty" not in spec
    assert ours.get("warnings", []) == [LEAK] * leaks
    largest = max(map(abs, theirs["standardized_coef"].values()), default=0)
    assert ours["standardized_coef"] == pytest.approx(theirs["standardized_coef"], rel=0, abs=1e-5 * largest)
    assert {key: ours["tuning"][key] for key in theirs["tuning"]} == pytest.approx(theirs["tuning"], rel=1e-5)


@pytest.mark.parametrize("name", REFERENCE)
def test_original_scale_coefficients_solve_the_intercepts_score_equation(fits_of, with_folds, name):
    data = pd.read_csv(with_folds(name))
    assert list(fits_of(name)) == list(REFERENCE[name])
    for spec, fit in fits_of(name).items():
        coef = pd.Series(fit["coef"], dtype=float)
        assert (coef * data[coef.index].std(ddof=0)).to_dict() == pytest.approx(fit["standardized_coef"]), (
            spec
        )
        if name.startswith("gse") and spec.startswith("relaxed"):
            continue  # a blend of two logistic fits solves no score equation
        eta = fit["intercept"] + data[coef.index] @ coef
        expected = 1 / (1 + np.exp(-eta)) if name.startswith("gse") else eta
        assert expected.mean() == pytest.approx(data.y.mean(), rel=1e-6), spec
