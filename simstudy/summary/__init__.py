"""From a run to data frames: means, comparisons, coefficients and missing results."""

from simstudy.summary.accounting import blinding_key, missing, problems
from simstudy.summary.averages import means, quantiles
from simstudy.summary.comparisons import differences, ranks, ratios
from simstudy.summary.reshaping import by_factor, tidy
from simstudy.summary.selected_sets import stability
from simstudy.summary.tables import format_table
from simstudy.summary.variables import coefficients

__all__ = [
    "blinding_key",
    "by_factor",
    "coefficients",
    "differences",
    "format_table",
    "means",
    "missing",
    "problems",
    "quantiles",
    "ranks",
    "ratios",
    "stability",
    "tidy",
]
