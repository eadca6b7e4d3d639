"""The error that test rows add to the measures of a fit that is not linear.

The lasso is scored twice: exactly, from its coefficients, and as a bare function on fresh rows. Run
`python -m analysis.fresh_rows` for the figures in docs/measure-accuracy.md.
"""

import tempfile
from contextlib import redirect_stdout
from io import StringIO

import pandas as pd

import simstudy
from simstudy import Fit, Sample, method, run_method

FAMILIES = ["gaussian", "binomial", "cox"]
SCENARIO = {"family": FAMILIES, "n": 200, "p": 10, "correlation": "ar1", "rho": 0.5, "sparsity": 3, "snr": 1}
MEASURES = ["model_error", "test_mse", "deviance", "brier", "auc", "concordance", "calibration_slope"]


@method("bare_lasso", FAMILIES)
def bare_lasso(sample: Sample) -> Fit:
    coef, intercept = sample.original_scale(run_method(sample, "lasso"))
    return Fit(predict=lambda rows: intercept + rows @ coef)


def main() -> None:
    design = {"seed": 1, "scenarios": [SCENARIO], "methods": ["lasso", "bare_lasso"], "replications": 200}
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(StringIO()):
        results = simstudy.run(design, folder, jobs=1, report=False)[MEASURES]
    exact = results.sel(procedure="lasso", drop=True)
    error = results.sel(procedure="bare_lasso", drop=True) - exact
    parts = {"mean": exact.mean("replication"), "SD between replications": exact.std("replication")}
    parts |= {"mean error": error.mean("replication"), "SD of the error": error.std("replication")}
    table = pd.DataFrame(
        {name: part.to_dataframe().set_index("family")[MEASURES].stack() for name, part in parts.items()}
    )
    print(table.dropna().round(5).to_string())


if __name__ == "__main__":
    main()
