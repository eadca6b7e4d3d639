"""Penalties that start like the lasso's and level off, so that large coefficients are not shrunk.

Each penalty is defined by its derivative d(t). That is taken at t = v_j |b_j|, where v_j is the mean of x_j^2
times the working weights, as in R's ncvreg (Breheny and Huang 2011).
"""

from typing import Annotated

from pydantic import Field, NonNegativeFloat

from simstudy import Fit, Rule, Sample, concave_path, method


@method("scad", families=["gaussian", "binomial", "cox"])
def scad(
    sample: Sample,
    rule: Rule = "opt",
    penalty: NonNegativeFloat | None = None,
    gamma: Annotated[float, Field(gt=2, allow_inf_nan=False)] = 3.7,
) -> Fit:
    """The smoothly clipped absolute deviation (Fan and Li 2001).

    With the penalty L,  d(t) = L  up to L,  and then  max(gamma L - t, 0) / (gamma - 1).
    """
    return concave_path(sample, "scad", gamma, penalty).choose(rule)


@method("mcp", families=["gaussian", "binomial", "cox"])
def mcp(
    sample: Sample,
    rule: Rule = "opt",
    penalty: NonNegativeFloat | None = None,
    gamma: Annotated[float, Field(gt=1, allow_inf_nan=False)] = 3.0,
) -> Fit:
    """The minimax concave penalty (Zhang 2010).

    With the penalty L,  d(t) = max(L - t / gamma, 0).
    """
    return concave_path(sample, "mcp", gamma, penalty).choose(rule)
