"""Selection by the votes of many half samples."""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveInt

from simstudy import Fit, Model, Sample, first_to_enter, half_samples, method


@method("stability_selection", families=["gaussian", "binomial", "cox"])
def stability_selection(
    sample: Sample,
    cutoff: Annotated[float, Field(gt=0.5, le=1)] = 0.75,
    pfer: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 1.0,
    subsamples: PositiveInt = 100,
) -> Fit:
    """Stability selection (Meinshausen and Buhlmann 2010).

    Each half sample votes for the first q variables to enter its lasso path. Those that get a proportion
    `cutoff` or more of the votes are refitted without a penalty. The number q is chosen so that at most
    `pfer` noise variables are expected among them.
    """
    p = np.count_nonzero(sample.X.any(axis=0) & ~sample.forced)
    q = max(1, math.floor(math.sqrt(pfer * (2 * cutoff - 1) * p) + 1e-9))  # 2 * 0.6 - 1 is just below 0.2
    votes = first_to_enter(sample, half_samples(sample, subsamples), q)
    return replace(Model(sample).including(votes.mean(axis=0) >= cutoff).fit(), tuning={"q": q})
