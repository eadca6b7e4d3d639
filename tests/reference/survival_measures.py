"""Writes survival_measures.json: `python survival_measures.py gbsg_folds.csv`, with scikit-survival 0.28."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.linear_model.coxph import BreslowEstimator
from sksurv.metrics import concordance_index_censored, integrated_brier_score
from sksurv.util import Surv

COEFS = [{"size": 0.01, "grade": 0.3, "nodes": 0.05, "pgr": -0.002}, {"grade": 0.4, "hormon": -0.3}]

data, cases = pd.read_csv(sys.argv[1]), []
event, test = data["y"].to_numpy() == 1, data["fold"].to_numpy() <= 3
for unit in (1, 180):  # in days; half years make many ties
    time = np.ceil(data["time"].to_numpy() / unit)
    # Earlier events make scikit-survival weigh an event by the censoring just before it, as R's brier does.
    y = Surv.from_arrays(event, time - 1e-6 * event)
    times = np.linspace(*np.quantile(time[~test], [0.1, 0.9]), 30)
    for coef in COEFS:
        score = data[list(coef)].to_numpy() @ list(coef.values())
        baseline = BreslowEstimator().fit(score[~test], event[~test], time[~test])
        predicted = [curve(times) for curve in baseline.get_survival_function(score[test])]
        refit = CoxPHSurvivalAnalysis(tol=1e-14).fit(score[test, None], Surv.from_arrays(event, time)[test])
        measures = {
            "concordance": concordance_index_censored(event[test], time[test], score[test], tied_tol=0)[0],
            "brier": integrated_brier_score(y[~test], y[test], predicted, times),
            "calibration_slope": refit.coef_[0],
        }
        cases.append({"unit": unit, "coef": coef, "measures": measures})
Path(__file__).with_suffix(".json").write_text(json.dumps(cases, indent=1) + "\n")
