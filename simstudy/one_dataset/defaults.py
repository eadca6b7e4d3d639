"""The methods that are compared when the user names none."""

from simstudy.families import FAMILIES
from simstudy.fitting.data.sample import Sample


def default_methods(sample: Sample, *, full_model_exists: bool) -> list[str]:
    """The garrote and its rivals in Kipruto and Sauerbrei (2022), as far as they suit the data."""
    family = FAMILIES[sample.family]
    quick_search, quick_stepwise = family.quick_limits
    full_model_exists &= family.counts(sample.outcome).sum() >= sample.X.any(axis=0).sum()  # enough events
    lassos = ["lasso", "lasso:rule=1se", "relaxed_lasso"]
    garrotes = ["nng:initial=ridge", "nng:initial=lasso"]
    if full_model_exists:
        chosen = ["ols", "nng:initial=ols", *garrotes, "adaptive_lasso:initial=ols", *lassos]
    else:
        chosen = ["ridge", *garrotes, "adaptive_lasso:initial=ridge", "adaptive_lasso:initial=lasso", *lassos]
    if full_model_exists and sample.p <= quick_search:
        chosen += ["best_subset", "best_subset:rule=bic"]
    elif full_model_exists and sample.p <= quick_stepwise:
        chosen += ["backward:rule=bic"]
    if 2 * sample.p >= sample.n:  # the leak now takes about a fifth or more off the CV error
        two_stage = [*garrotes, "adaptive_lasso:initial=ridge", "adaptive_lasso:initial=lasso"]
        chosen += [f"{spec},refit_initial=true" for spec in two_stage]
    return chosen
