"""Measures on test data."""

import numpy as np

from simstudy.data.covariance import row_products
from simstudy.data.replicate import Rows
from simstudy.metrics import binary


@np.errstate(all="ignore")
def held_out_measures(
    family: str, test: Rows, coef: np.ndarray, intercept: np.ndarray
) -> dict[str, np.ndarray]:
    """`coef` has a row per fit, and `test` at least one row."""
    X, y = test
    predictor = intercept[:, None] + row_products(coef, X)
    if family == "binomial":
        return binary_measures(predictor, y)
    centred = predictor - predictor.mean(axis=1, keepdims=True)
    slope = (centred * (y - y.mean())).sum(axis=1) / np.square(centred).sum(axis=1)
    return {
        "test_mse": np.square(y - predictor).mean(axis=1),
        "calibration_slope": np.where(np.ptp(predictor, axis=1) > 0, slope, np.nan),
    }


def binary_measures(predictor: np.ndarray, risk: np.ndarray) -> dict[str, np.ndarray]:
    """`risk` holds each row's outcome, or its true probability."""
    weights = risk / len(risk), (1 - risk) / len(risk)
    return {
        "auc": binary.auc(predictor, *weights),
        **binary.losses(predictor, *weights),
        "calibration_slope": binary.calibration_slope(predictor, *weights),
    }
