"""Classical selection: a search gives one model of each size, and a rule picks the size."""

from pydantic import NonNegativeInt

from simstudy import Fit, Rule, Sample, Shrinkage, method, shrink, subset_path


@method("best_subset")
def best_subset(
    sample: Sample, rule: Rule = "opt", shrinkage: Shrinkage = "none", min_size: NonNegativeInt = 0
) -> Fit:
    """The exact best model of each size, by branch and bound."""
    return shrink(sample, subset_path(sample, "best", min_size).choose(rule), shrinkage)


@method("backward")
def backward(
    sample: Sample, rule: Rule = "opt", shrinkage: Shrinkage = "none", min_size: NonNegativeInt = 0
) -> Fit:
    """Backward elimination: drop the variable that adds least, one at a time."""
    return shrink(sample, subset_path(sample, "backward", min_size).choose(rule), shrinkage)


@method("forward")
def forward(
    sample: Sample, rule: Rule = "opt", shrinkage: Shrinkage = "none", min_size: NonNegativeInt = 0
) -> Fit:
    """Forward selection: add the variable that adds most, one at a time."""
    return shrink(sample, subset_path(sample, "forward", min_size).choose(rule), shrinkage)
