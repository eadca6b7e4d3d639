"""What a data-generating mechanism is given, and the standard mechanism."""

from dataclasses import dataclass, field

import numpy as np

from simstudy.families import FAMILIES
from simstudy.truth.distribution import Distribution
from simstudy.truth.model import Truth


@dataclass(frozen=True, eq=False)
class Population:
    """A scenario, ready to draw from. A mechanism keeps one of its two steps and replaces the other.

    Attributes:
        n: The number of rows to draw.
        truth: The model that the measures compare each fit with.
    """

    n: int
    truth: Truth
    rows: np.ndarray | None = field(default=None, repr=False)  # a plasmode's standardised covariates
    with_replacement: bool = False
    drawn: np.ndarray | None = field(default=None, repr=False)  # if given, it marks the rows that are drawn
    standardises: bool = False  # whether simulated covariates get mean 0 and SD 1 in each sample
    errors: Distribution | None = None  # of the noise, in place of the normal

    @property
    def p(self) -> int:
        return len(self.truth.coef)

    @property
    def family(self) -> str:
        return self.truth.family

    @property
    def coef(self) -> np.ndarray:
        """The true coefficients."""
        return self.truth.coef

    @property
    def intercept(self) -> float:
        return self.truth.intercept

    @property
    def noise_sd(self) -> float:
        """The errors' SD: `sigma`, or what gives the scenario's signal-to-noise ratio."""
        return float(np.sqrt(self.truth.noise_variance))

    def covariates(self, rng: np.random.Generator) -> np.ndarray:
        """n rows with the scenario's margins and correlation or, in a plasmode, rows of its data set."""
        if self.rows is None:
            X = self.truth.covariance.correlate(rng.standard_normal((self.n, self.p)))
            return _standardised(X) if self.standardises else X
        chosen = rng.choice(len(self.rows), self.n, replace=self.with_replacement)
        if self.drawn is not None:
            self.drawn[chosen] = True
        return self.rows[chosen]

    def outcome(self, rng: np.random.Generator, X: np.ndarray) -> np.ndarray:
        """An outcome for each row of X, from the family's model. For cox it has the fields event and time."""
        predictor = self.intercept + np.einsum("ij,j->i", X, self.truth.coef)
        if self.errors:
            return predictor + self.noise_sd * self.errors.draw(rng, len(X))
        return FAMILIES[self.family].draw(rng, predictor, self.truth)


def _standardised(X: np.ndarray) -> np.ndarray:
    """The SD divides by n. A column that happens to be constant becomes zero."""
    return np.divide(X - X.mean(axis=0), X.std(axis=0), out=np.zeros_like(X), where=np.ptp(X, axis=0) > 0)
