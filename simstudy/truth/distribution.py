"""A continuous distribution of scipy.stats, centred and scaled to variance 1."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

_TAIL = 1e-9


@dataclass(frozen=True)
class Distribution:
    name: str
    parameters: tuple[tuple[str, float], ...] = ()  # in scipy's order

    def __reduce__(self) -> tuple:
        return Distribution, (self.name, self.parameters)

    def __str__(self) -> str:
        """The name with its parameters, such as `t(df=3)`."""
        given = ",".join(f"{name}={value!r}".removesuffix(".0") for name, value in self.parameters)
        return f"{self.name}({given})" if given else self.name

    @cached_property
    def frozen(self) -> Any:
        """scipy's distribution with these parameters, before it is standardised."""
        from scipy import stats  # slow to load

        return getattr(stats, self.name)(**dict(self.parameters))

    @cached_property
    def _mean_and_sd(self) -> tuple[float, float]:
        mean, variance = self.frozen.stats("mv")
        return float(mean), float(np.sqrt(variance))

    @property
    def has_variance(self) -> bool:
        with warnings.catch_warnings(action="ignore"):
            if not 0 < self._mean_and_sd[1] < np.inf:
                return False
            # For some heavy tails scipy reports a finite variance, which Chebyshev's inequality disproves.
            try:
                far = self.standardise(self.frozen.ppf([_TAIL, 1 - _TAIL]))
            except (ValueError, RuntimeError):  # its search for the quantiles failed
                return True
            return not (far**2 * _TAIL > 1).any()

    def standardise(self, values: np.ndarray) -> np.ndarray:
        mean, sd = self._mean_and_sd
        return (values - mean) / sd

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return self.standardise(self.frozen.rvs(size=size, random_state=rng))
