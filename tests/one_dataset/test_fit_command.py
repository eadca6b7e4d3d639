import json

import pytest

from simstudy import analyse

PLUGIN = """
import os
import numpy as np
from simstudy import Fit, method


@method("chatty")
def chatty(sample):
    print("hello")
    return Fit(np.eye(sample.p)[0], 0.0)


@method("raises")
def raises(sample):
    raise RuntimeError("no luck")


@method("dies")
def dies(sample):
    os._exit(3)
"""


@pytest.mark.processes
def test_failures_cost_only_their_own_fit(cli, make_frame, tmp_path):
    frame = make_frame()
    frame.to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "mine.py").write_text(PLUGIN, encoding="utf-8")
    specs = ["raises", "chatty", "dies", "oracle", "lasso:penalty=1e-1"]
    methods = [word for spec in specs for word in ("--method", spec)]
    done = cli("fit", "data.csv", "--outcome", "y", "--plugin", "mine.py", "--json", *methods, cwd=tmp_path)
    fits = json.loads(done.stdout)
    assert [fit["procedure"] for fit in fits] == specs
    assert [fit["status"] for fit in fits] == ["error", "ok", "crashed", "not applicable", "ok"]
    assert "no luck" in fits[0]["message"]
    assert "no luck" in done.stderr
    assert fits[1]["coef"] == pytest.approx({"x0": 1 / frame.x0.std(ddof=0)})
    assert list(fits[4]) == [
        "procedure",
        "status",
        "intercept",
        "coef",
        "standardized_coef",
        "tuning",
        "data",
    ]
    assert fits[4:] == analyse(tmp_path / "data.csv", "y", methods=specs[4:]).to_records()


def test_tables_and_page_of_a_users_file(cli, make_frame, tmp_path):
    name = "<script>[bold]$a$_"
    frame = make_frame(family="binomial").rename(columns={"x0": name})
    frame = frame.assign(y=frame.y.map({1: "ill", 0: "well"}), site=[1, 2, 3, 4] * 20, remark="none")
    frame.loc[3, "x1"] = None
    frame.to_csv(tmp_path / "data.csv", index=False, sep=";", decimal=",")
    reading = [
        "--outcome",
        "y",
        "--event",
        "ill",
        "--drop",
        "remark",
        "--categorical",
        "site",
        "--complete-cases",
    ]
    asked = ["--nested-cv", "--se", "sandwich", "--original-scale", "--html", "page.html"]
    done = cli("fit", "data.csv", *reading, *asked, "--method", "nng", "--method", "lasso", cwd=tmp_path)
    assert "'ill'" in done.stderr
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    for words in ("binomial", "n = 79, p = 8", "(intercept)", "Shrinkage factors", "VIF", "sandwich", "AUC"):
        assert words in done.stdout
        assert words in page
    assert name in done.stdout
    assert name not in page
    assert (
        page.count('<img src="data:image/svg+xml') == 1 + 2 * 4
    )  # the overlap, and each procedure's figures
    assert "use <code>--stability</code>" in page
    assert "--nested-cv</code>" not in page
    verdict = "Nested cross-validation cannot tell the 2 procedures apart."
    assert verdict in page
    assert verdict in done.stdout


def test_the_page_never_replaces_the_data(cli, tmp_path):
    data = tmp_path / "data.csv"
    data.write_text("x,y\n1,2\n", encoding="utf-8")
    assert "must end in .html" in cli("fit", data, "--outcome", "y", "--html", data, expect=2).stderr
    assert data.read_text(encoding="utf-8") == "x,y\n1,2\n"
