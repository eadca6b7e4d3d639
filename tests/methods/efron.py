"""Efron's partial likelihood, event by event from its definition. `eta` may have a row per model."""

import numpy as np
from scipy.special import logsumexp, softmax


def _log_weights(y):
    """Events by rows: the log of how much of the row is at risk at that event."""
    weights = []
    for time in np.unique(y["time"][y["event"]]):
        tied = y["event"] & (y["time"] == time)
        weights += [(y["time"] >= time) - tied * k / tied.sum() for k in range(tied.sum())]
    with np.errstate(divide="ignore"):
        return np.log(weights)


def deviance(y, eta):
    return 2 * (logsumexp(eta[..., None, :] + _log_weights(y), -1) - eta[..., y["event"]]).sum(axis=-1)


def residuals(y, eta):
    return y["event"] - softmax(eta[..., None, :] + _log_weights(y), -1).sum(axis=-2)


def information(y, X, eta):
    parts = softmax(eta + _log_weights(y), axis=1)
    return X.T * parts.sum(axis=0) @ X - (parts @ X).T @ (parts @ X)
