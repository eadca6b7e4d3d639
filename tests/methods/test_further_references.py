"""Every case that `tests/reference/further.R` fitted in R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simstudy import Sample

REFERENCES = Path(__file__).parents[1] / "reference"
FAMILIES = {"prostate": "gaussian", "bodyfat": "gaussian", "gse2034_12": "binomial", "gbsg": "cox"}


@pytest.mark.parametrize("data", [*FAMILIES, "installed_prostate"])
def test_every_case_matches_r(with_folds, fit, data):
    X, name = pd.read_csv(with_folds(data)), data.removeprefix("installed_")
    y, folds, time = X.pop("y"), X.pop("fold"), X.pop("time") if "time" in X else None
    cases, samples = json.loads((REFERENCES / f"further_{name}.json").read_text()), {}
    assert len(cases) > 25
    for case in cases:
        force = tuple(case["force"])
        if force not in samples:
            samples[force] = Sample(
                X, y, FAMILIES[name], time=time, folds=folds, forced=X.columns.isin(force)
            )
        expected = np.array([dict(case["standardized_coef"]).get(column, 0.0) for column in X])
        coef, which = fit(case["procedure"], samples[force]).coef, f"{case['procedure']}, forcing {force}"
        np.testing.assert_array_equal(coef != 0, expected != 0, err_msg=which)
        np.testing.assert_allclose(coef, expected, rtol=0, atol=1e-4 * np.abs(expected).max(), err_msg=which)
