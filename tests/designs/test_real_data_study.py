"""The paper's nested comparison on real data of its full width."""

import json
import re

import pytest
import xarray as xr

from simstudy.bundled import DESIGNS
from simstudy.status import Status

pytestmark = pytest.mark.slow


def test_it_runs_on_22283_nearly_separable_probe_sets(shared_data, cli, tmp_path):
    tumours = json.dumps({"file": str(shared_data / "chowdary_breast_vs_colon.csv.gz"), "outcome": "y"})
    text = (DESIGNS / "real_data.yaml").read_text(encoding="utf-8")
    (tmp_path / "design.yaml").write_text(
        re.sub(r"\[prostate.*\]", lambda _: tumours, text), encoding="utf-8"
    )
    done = cli("run", "design.yaml", "--out", "run", "--no-report", cwd=tmp_path)
    assert "converged" not in done.stderr

    results = xr.load_dataset(tmp_path / "run" / "results.nc").isel(scenario=0)
    needs_tall = results.method_name.isin(["ols", "best_subset"]) | (results.option_initial == "ols")
    assert results.sizes == {"procedure": 25, "replication": 10}
    assert (results.status == xr.where(needs_tall, Status.NOT_APPLICABLE, Status.OK)).all()
    fitted = results.sel(procedure=~needs_tall)
    assert (fitted.auc.mean("replication") > 0.9).all()
    assert (fitted.n_selected.where(fitted.method_name != "ridge", 0) < 94).all()  # the training rows
