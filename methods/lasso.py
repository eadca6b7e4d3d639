"""The lasso and its one-stage relatives. For a binary or survival outcome, read deviance for RSS."""

from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat

from simstudy import Fit, Rule, Sample, lasso_path, method, relaxed_path


@method("lasso", families=["gaussian", "binomial", "cox"])
def lasso(sample: Sample, rule: Rule = "opt", penalty: NonNegativeFloat | None = None) -> Fit:
    """The lasso (Tibshirani 1996).

    Minimises  RSS/(2n) + penalty |b|_1.
    """
    return lasso_path(sample, penalty=penalty).choose(rule)


@method("elastic_net", families=["gaussian", "binomial", "cox"])
def elastic_net(
    sample: Sample,
    rule: Rule = "opt",
    penalty: NonNegativeFloat | None = None,
    l1_ratio: Annotated[float, Field(gt=0, le=1)] = 0.5,
) -> Fit:
    """A mix of the lasso and ridge penalties (Zou and Hastie 2005).

    Minimises  RSS/(2n) + penalty (l1_ratio |b|_1 + (1 - l1_ratio) |b|^2 / (2 s)).  As in glmnet, s is the
    SD of a Gaussian outcome, so that its unit does not matter, and otherwise 1.
    """
    return lasso_path(sample, l1_ratio=l1_ratio, penalty=penalty).choose(rule)


@method("relaxed_lasso", families=["gaussian", "binomial", "cox"])
def relaxed_lasso(
    sample: Sample,
    rule: Rule = "opt",
    phi: Annotated[float, Field(ge=0, le=1)] | None = None,
    phis: Annotated[int, Field(ge=2, le=100)] = 5,
) -> Fit:
    """The lasso, blended with the unpenalised refit of its variables (Meinshausen 2007).

    The estimate is  phi lasso + (1 - phi) refit.  The penalty is tuned. Unless it is given, so is phi,
    over `phis` even steps from 1 to 0.
    """
    return relaxed_path(sample, np.linspace(1, 0, phis).tolist() if phi is None else [phi]).choose(rule)
