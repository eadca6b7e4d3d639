"""The partial likelihood, on the log scale throughout. `eta` may have a row per model."""

import numpy as np
from scipy.special import softmax


def _log_sums(terms, keys, limits):
    """For each limit, the log of the sum of exp(terms) over the keys that do not exceed it."""
    order = np.argsort(keys)
    padded = np.insert(terms[..., order], 0, -np.inf, axis=-1)
    return np.logaddexp.accumulate(padded, axis=-1)[..., np.searchsorted(keys[order], limits, "right")]


def _log_risk(y, eta):
    return _log_sums(eta, -y["time"], -y["time"][y["event"]])


def deviance(y, eta):
    return 2 * (_log_risk(y, eta) - eta[..., y["event"]]).sum(axis=-1)


def least_deviance(y):
    ties = np.unique(y["time"][y["event"]], return_counts=True)[1]
    return 2 * ties @ np.log(ties)


def residuals(y, eta):
    return y["event"] - np.exp(eta + _log_sums(-_log_risk(y, eta), y["time"][y["event"]], y["time"]))


def information(y, X, eta):
    parts = softmax(np.where(y["time"] >= y["time"][y["event"], None], eta, -np.inf), axis=1)
    return X.T * parts.sum(axis=0) @ X - (parts @ X).T @ (parts @ X)
