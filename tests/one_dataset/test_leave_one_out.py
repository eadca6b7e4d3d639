import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from simstudy import analyse, run, summary


@pytest.fixture
def frame():
    x, noise = np.random.default_rng(0).normal(size=(2, 24))
    return pd.DataFrame({"x": x, "y": (x + noise > 0).astype(int), "fold": range(24)})


def test_the_auc_is_that_of_the_pooled_predictions(frame):
    methods = ["ols", "lasso:penalty=100"]
    analysis = analyse(frame, "y", folds_column="fold", methods=methods, nested_cv=True)
    model = LogisticRegression(C=1e12, tol=1e-10)
    scores = cross_val_predict(model, frame[["x"]], frame.y, cv=LeaveOneOut(), method="decision_function")
    pooled = [record["pooled_auc"] for record in analysis.to_records()]
    assert pooled == pytest.approx([roc_auc_score(frame.y, scores), 0])
    assert "too low for weak models" in " ".join(repr(analysis).split())


def test_folds_with_both_classes_are_not_pooled(frame):
    analysis = analyse(
        frame.assign(fold=frame.fold % 2), "y", folds_column="fold", methods="ols", nested_cv=True
    )
    assert analysis.nested_cv.pooled_auc is None


def test_a_study_says_why_it_has_no_auc(frame, tmp_path):
    frame.to_csv(tmp_path / "data.csv", index=False)
    dataset = {"file": tmp_path / "data.csv", "outcome": "y", "folds_column": "fold"}
    design = {
        "replications": 24,
        "scenarios": [{"source": "resample", "dataset": dataset}],
        "methods": ["ols"],
    }
    run(design, out=tmp_path / "run", jobs=1, report=False)
    assert "no test set has both classes" in " ".join(summary.means(tmp_path / "run", "auc").attrs["notes"])
