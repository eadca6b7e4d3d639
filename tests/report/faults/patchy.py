import numpy as np

from simstudy import Fit, method, unpenalised


@method("patchy")
def patchy(sample):
    fit = unpenalised(sample)
    se = fit.se if sample.y[0] > 0 else np.full(sample.p, np.nan)
    return Fit(fit.coef, fit.intercept, se=se, df=fit.df)
