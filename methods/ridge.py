"""Ridge regression (Hoerl and Kennard 1970)."""

from pydantic import NonNegativeFloat

from simstudy import Fit, Rule, Sample, method, ridge_path


@method("ridge", families=["gaussian", "binomial", "cox"])
def ridge(sample: Sample, rule: Rule = "opt", penalty: NonNegativeFloat | None = None) -> Fit:
    """Shrinks every coefficient and drops none.

    Minimises  RSS/(2n) + penalty |b|^2 / 2,  with the deviance for the RSS unless the outcome is Gaussian.
    """
    return ridge_path(sample, penalty).choose(rule)
