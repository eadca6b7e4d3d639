"""The options that would add what a page lacks. None is offered where it cannot apply."""

from collections.abc import Iterator
from typing import NamedTuple

from simstudy.errors import NotApplicable
from simstudy.one_dataset.choosing import keeps_estimates
from simstudy.one_dataset.result import Results
from simstudy.plugins import notation


class Offer(NamedTuple):
    purpose: str
    option: str = ""  # without one, `purpose` says why there is none


def prediction_offer(analysis: Results) -> Offer | None:
    if analysis.nested_cv or not analysis.fits:
        return None
    try:
        analysis._sample.folds  # noqa: B018
    except NotApplicable as reason:
        return Offer(f"These data allow no nested cross-validation. {reason}")
    what = "which procedure predicts best" if len(analysis.fits) > 1 else "how well the procedure predicts"
    return Offer(f"To see {what}, with calibration plots", analysis._typed("nested_cv"))


def procedure_offers(analysis: Results, label: str) -> Iterator[Offer]:
    procedure, fit = analysis._procedures[label], analysis.fits[label]
    if analysis._refits is None:
        yield Offer("To see how its fit varies over bootstrap resamples", analysis._typed("stability"))
    is_garrote = procedure.method.builtin and procedure.method.name == "nng" and keeps_estimates(procedure)
    # Imputations that select different models have no common SEs.
    is_pooled = "multiple" in analysis._imputations and analysis._imputation(label) == "multiple"
    if is_garrote and not is_pooled and fit.se is None and not analysis._se_results:
        yield Offer("For its standard errors", analysis._typed("se", "bootstrap"))
    if _can_split(analysis, label):
        name, options = notation.read_spec(procedure.spec)
        spec = notation.write_spec(name, {**options, "inference": "split"})
        yield Offer("For intervals that allow for its selection", analysis._typed("method", spec))


def _can_split(analysis: Results, label: str) -> bool:
    """Whether it selects, and half the rows are enough both to select and to refit."""
    procedure, sample = analysis._procedures[label], analysis._sample
    size = analysis.fits[label].selected.sum()
    if procedure.steps or not procedure.builtin or not 0 < size < sample.p:
        return False
    half = analysis._family.counts(sample.outcome).sum() // 2
    return bool(half > sample.p + 1 or (sample.p >= sample.n and half > 2 * size))
