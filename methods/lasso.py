"""The lasso and its one-stage relatives. For a binary or survival outcome, read deviance for RSS."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat

from simstudy import Fit, Rule, Sample, lasso_path, method, relaxed_path

PHIS = (1, 0.75, 0.5, 0.25, 0)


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
    sample: Sample, rule: Rule = "opt", phi: Annotated[float, Field(ge=0, le=1)] | None = None
) -> Fit:
    """The lasso, blended with the unpenalised refit of its variables (Meinshausen 2007).

    The estimate is  phi lasso + (1 - phi) refit.  The penalty is tuned, and so is phi unless it is given.
    """
    return relaxed_path(sample, PHIS if phi is None else [phi]).choose(rule)
