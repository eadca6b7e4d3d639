"""The true model of a simulation."""

from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from simstudy.truth.covariance import Covariance
from simstudy.truth.timing import Timing

LOGISTIC_VARIANCE = np.pi**2 / 3
GUMBEL_VARIANCE = np.pi**2 / 6
PATTERNS = ("spaced", "first", "linear", "decaying", "tapering")


@dataclass(frozen=True, eq=False)
class Truth:
    """The model that outcomes are drawn from. Its covariates have mean 0, variance 1 and correlation S.

    Attributes:
        family: `gaussian`, `binomial` or `cox`.
        coef: The true coefficients.
        intercept: For a binary outcome, what gives the prevalence; otherwise 0.
        noise_variance: That of the errors; for a binary outcome, of the latent logistic ones; for
            a time, of the log of its cumulative hazard.
        timing: The `shape` and `censoring_rate` of simulated times.
    """

    family: str
    coef: np.ndarray
    intercept: float
    noise_variance: float
    covariance: Covariance = field(repr=False)
    timing: Timing = field(default=Timing(), repr=False)

    def __post_init__(self) -> None:
        self.coef.flags.writeable = False  # users' measures and mechanisms are handed it

    def __reduce__(self) -> tuple:
        return Truth, tuple(getattr(self, each.name) for each in fields(self))

    @property
    def support(self) -> np.ndarray:
        """Which coefficients are not zero."""
        return self.coef != 0

    def variance(self, coef: np.ndarray) -> float:
        """The variance of a linear predictor, coef'S coef."""
        return variance_of(self.covariance, np.asarray(coef, dtype=float))

    @cached_property
    def signal_variance(self) -> float:
        """The variance of the true linear predictor."""
        return self.variance(self.coef)

    def moments(self, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of `coef`, its linear predictor's variance and covariance with the true one."""
        return self.covariance.moments(coef, self.coef)


def pattern(name: str, p: int, sparsity: int) -> np.ndarray:
    """One of `PATTERNS`: p coefficients of which `sparsity` are not zero or, if tapering, are 1."""
    coef = np.zeros(p)
    if not sparsity:
        return coef
    if name == "spaced":
        coef[np.linspace(1, p, sparsity).round().astype(int) - 1] = 1
    elif name == "linear":
        coef[:sparsity] = np.linspace(10, 0.5, sparsity)
    elif name == "decaying":
        coef[:sparsity] = 1 / np.arange(1, sparsity + 1)
    elif name == "tapering":
        # The floor keeps the tail from underflowing, which would turn it into noise variables.
        coef[:] = 0.5 ** np.clip(np.arange(1, p + 1) - sparsity, 0, -np.finfo(float).minexp)
    else:
        coef[:sparsity] = 1
    return coef


def variance_of(covariance: Covariance, coef: np.ndarray) -> float:
    return float(covariance.variances(coef[None])[0])
