import html

import numpy as np
import pandas as pd
import pytest

from simstudy import analyse
from simstudy.one_dataset.leak import LEAK


def noise(n, p):
    values = np.random.default_rng(1).normal(size=(n, p + 1))
    return pd.DataFrame(values, columns=["y", *(f"v{j}" for j in range(p))])


def warned(analysis):
    return [each["procedure"] for each in analysis.to_records() if LEAK in each.get("warnings", ())]


def test_wide_defaults_set_the_refitted_fits_beside_those_that_leak():
    analysis = analyse(noise(40, 200), "y")
    leaking = [
        f"{name}:initial={first}" for name in ("nng", "adaptive_lasso") for first in ("ridge", "lasso")
    ]
    assert warned(analysis) == leaking
    refitted = analysis.models.n_selected[[f"{spec},refit_initial=true" for spec in leaking]]
    assert refitted.sum() < analysis.models.n_selected[leaking].sum()


@pytest.mark.parametrize(("p", "expected"), [(19, []), (20, ["nng:rule=1se"])])
def test_only_a_cross_validated_fit_to_wide_data_is_warned_of(p, expected):
    methods = ["nng:rule=1se", "nng:rule=bic", "nng:penalty=0.1", "nng:refit_initial=true", "lasso"]
    assert warned(analyse(noise(40, p), "y", methods=methods)) == expected


def test_the_warning_is_printed_and_on_the_page(tmp_path):
    analysis = analyse(noise(30, 20), "y", methods="nng")
    assert LEAK in repr(analysis)
    assert LEAK in html.unescape(analysis.write_html(tmp_path / "fit.html").read_text())
