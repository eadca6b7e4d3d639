"""Which procedures predict best in nested cross-validation, by the paired comparison of real data."""

import numpy as np
import pandas as pd

from simstudy.status import Status
from simstudy.summary.montecarlo import average
from simstudy.summary.policy import LEFT_OUT, Policy
from simstudy.summary.ranking import ROUNDING, rank_by_loss
from simstudy.summary.sampling import Lasting

ALPHA = 0.05


@np.errstate(invalid="ignore")
def compare(errors: pd.DataFrame, lasting: Lasting | None) -> pd.DataFrame:
    """Rank procedures by their `errors`, which have a row for each procedure and a column for each fold.

    The result has a row for each procedure that competes, as under the rule of a study's report.
    """
    everyone = np.arange(len(errors))
    status = np.where(errors.isna(), Status.ERROR, Status.OK)
    counted = Policy(contest=True).donors(status, everyone) != LEFT_OUT
    rivals = errors.loc[counted.any(axis=1), counted.any(axis=0)]
    if rivals.empty:
        return pd.DataFrame(index=rivals.index, columns=["mean", "gap", "gap_se", "among_best", "folds"])
    values, folds = rivals.to_numpy(), errors.shape[1]
    means = values.mean(axis=1)
    gaps = average((values[:, None] - values)[None], folds, lasting)
    # A study allows each procedure a chance of ALPHA to be left out wrongly. Here a sentence names those that
    # are worse, so all k procedures share that chance.
    _, gap, among_best = rank_by_loss(means[None], gaps, ALPHA / len(rivals))
    # A winner must beat every rival, so their number needs no correction. The tests are two-sided because
    # the data picked the leader (Gutmann and Maymin 1987; Sood 2025).
    leader = np.arange(len(rivals)) == means.argmin()
    is_behind = gap.interval(1 - ALPHA)[0][0] > ROUNDING * np.abs(means)
    if (leader | is_behind | ~among_best[0]).all():
        among_best = leader[None]
    columns = {"mean": means, "gap": gap.value[0], "gap_se": gap.se[0], "among_best": among_best[0]}
    return pd.DataFrame(columns, rivals.index).assign(folds=rivals.shape[1])
