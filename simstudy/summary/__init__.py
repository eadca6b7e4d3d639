"""From a run to data frames: means, comparisons, coefficients and missing results."""

from simstudy.summary.accounting import blinding_key, missing, problems
from simstudy.summary.averages import means, quantiles
from simstudy.summary.comparisons import differences, ranks, ratios

__all__ = ["blinding_key", "differences", "means", "missing", "problems", "quantiles", "ranks", "ratios"]
