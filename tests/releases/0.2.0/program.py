"""A user's program, written for simstudy 0.2.0 and run in this folder. It must work without an edit.

It prints its numbers as JSON; printed.json holds those of 0.2.0.
"""

import json

import numpy as np

import simstudy
from simstudy import Fit, Model, Sample, plots, summary

found = {}
data = simstudy.load_dataset("patients.csv", "score")
X, y = data.X, data.y
event, time = y > np.median(y), np.exp(X[:, 1] / 9 - y / 2 + np.sin(np.arange(len(y))))

# The building blocks, with their arguments by position.
sample = Sample(X, y, "gaussian")
initial = simstudy.initial_estimate(sample, "ridge")
garrote = simstudy.lasso_path(sample, initial, nonnegative=True).choose("opt")
fits = {
    "garrote": garrote,
    "ridge": simstudy.ridge_path(sample, 0.1).choose("opt"),
    "relaxed": simstudy.relaxed_path(sample, [1, 0.5]).choose("1se"),
    "scad": simstudy.concave_path(sample, "scad", 3.7, 0.1).choose("opt"),
    "subset": simstudy.subset_path(sample, "best", 1, 3).choose("bic"),
    "shrunk": simstudy.shrink(sample, simstudy.unpenalised(sample, [0, 2]), "global"),
    "step": Model(sample).best_addition().model.fit(),
    "firth": simstudy.jeffreys_fit(Sample(X, event, "binomial")),
    "cox": simstudy.unpenalised(Sample(X, X[:, 0] > 55, "cox", time=time)),
    "own": Fit(initial, y.mean(), {"step": 1}),
}
found |= {name: [fit.intercept, *fit.coef] for name, fit in fits.items()}
found["sandwich"] = simstudy.garrote_se(sample, garrote, initial, "sandwich")

# One data set.
analysis = simstudy.analyse("patients.csv", "score", methods={"Full": "ols", "Lasso": "lasso:rule=1se"})
found["analysis"] = analysis.coefficients(standardized=False)[["Full", "Lasso"]]
found["r2"] = analysis.models["r2"]
found["regressor"] = simstudy.NonnegativeGarrote(initial="ridge", rule="1se").fit(X, y).predict(X[:3])
found["classifier"] = simstudy.SelectionClassifier("lasso").fit(X, event).predict_proba(X[:3])

# A study, its tables and a figure.
design = {
    "replications": 4,
    "scenarios": [{"n": 40, "p": 4, "sparsity": 2, "snr": [1, 4]}],
    "methods": ["ols", "lasso"],
}
results = simstudy.run(design, "small", jobs=1, report=False, plugins=["rivals.py"], methods=["screen"])
found["model_error"] = results["model_error"].mean("replication")
means = summary.means(results, "model_error")
found["means"] = means[["mean", "mcse"]]
assert "screen" in summary.format_table(means, "markdown")
assert plots.lines("small", "model_error", x="snr").caption
with simstudy.open_run("small") as run:
    found["estimates"] = run.coefficients(0)["lasso"].estimate.toarray()

print(json.dumps({name: np.ravel(values).tolist() for name, values in found.items()}))
