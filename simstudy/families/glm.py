"""The base of the generalised linear models, whose loss is a sum over the rows."""

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from simstudy import solvers
from simstudy.errors import InputError
from simstudy.families.family import Family
from simstudy.solvers.losses.response import Response, response_of

_ROUNDING = 1e-13  # a spread this small beside the mean is rounding error


class Glm(Family):
    def checked(self, y: ArrayLike, time: ArrayLike | None = None) -> np.ndarray:
        """An outcome that is constant up to rounding error is made exactly constant."""
        if time is not None or np.asarray(y).dtype.names:
            raise InputError(f"A {self.name} outcome has no times. Leave them out, or use the family cox.")
        y = np.array(y, dtype=np.float64)
        low, high = y.min(), y.max()
        if not np.isfinite(high - low):
            raise InputError("y has missing or infinite values. Remove those rows.")
        if fault := self.fault(y):
            raise InputError(f"A {self.name} outcome {fault}. Recode y, or use another family.")
        if high - low <= _ROUNDING * abs(high):
            y[:] = y[0]
        return y

    def spread(self, y: np.ndarray) -> float:
        centred = y - (y[0] + (y - y[0]).sum() / len(y))  # exact for a constant
        return math.sqrt(centred @ centred / len(y))

    @abstractmethod
    def working_weights(self, eta: np.ndarray) -> np.ndarray:
        """The second derivative of each row's loss."""

    def response(self, y: np.ndarray) -> Response:
        return response_of(self.loss, y)

    def residuals(self, response: Response, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return weights * (response.y - self.mean(eta))

    def information(
        self, response: Response, design: np.ndarray, eta: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        return design * (weights * self.working_weights(eta)) @ design.T

    def fold_errors(
        self, columns: np.ndarray, used: np.ndarray, response: Response, folds: np.ndarray, values: np.ndarray
    ) -> np.ndarray:
        return solvers.fold_errors(columns, used, response, folds, values)
