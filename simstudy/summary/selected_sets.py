"""How much the set of selected variables changes from one sample to the next."""

from collections import Counter

import numpy as np
import pandas as pd

from simstudy.store.run import Coefficients
from simstudy.summary.excerpt import Names, RunLike, excerpt_of
from simstudy.summary.filters import Where
from simstudy.summary.fits import each_scenario
from simstudy.summary.grouping import Groups
from simstudy.summary.montecarlo import average
from simstudy.summary.pooling import grouped

_COLUMNS = (
    "stability",
    "mcse",
    "n_selected",
    "n_selected_mcse",
    "modal_share",
    "modal_share_mcse",
    "n_models",
)


def stability(
    run: RunLike, *, where: Where | None = None, by: Names = None, missing: str = "drop", blind: bool = False
) -> pd.DataFrame:
    """The stability of the selected set over the replications, by scenario and procedure.

    `stability` is the index of Nogueira, Sechidis and Brown (2018): 1 if the set never changes, 0 for
    random sets of the same size, undefined if every fit selects everything, or nothing. `n_models`
    counts the distinct sets (not for groups) and `modal_share` is the frequency of the commonest.
    `run` is a run's folder. The other arguments are those of `means`.
    """
    excerpt = excerpt_of(run, where=where, missing=missing, blind=blind)
    groups, planned = Groups(excerpt, by), excerpt.counts["n_planned"]
    table, used = np.full((len(_COLUMNS), *planned.shape), np.nan), np.zeros_like(planned)
    for i, by_label in enumerate(each_scenario(excerpt)):
        for label, fits in by_label.items():
            j = excerpt.procedures.index.get_loc(label)
            table[:, i, j] = _describe(fits, planned[i, j], excerpt.folds_per_repeat[i])
            used[i, j] = len(fits.replication)
    position, procedure = np.indices(used.shape).reshape(2, -1)
    rows = pd.DataFrame(
        {"position": position, "procedure": excerpt.procedures.index[procedure]}
        | {name: column.ravel() for name, column in zip((*_COLUMNS, "n_used"), (*table, used), strict=True)}
    )
    if groups.pools_scenarios or groups.pools_procedures:
        del rows["n_models"]
    meaning = (
        "Stability (Nogueira, Sechidis and Brown 2018) is 1 if the set never changes and 0 for random sets."
    )
    return grouped(groups, rows, [meaning])


@np.errstate(all="ignore")
def _describe(fits: Coefficients, planned: int, folds_per_repeat: int) -> tuple[float, ...]:
    selected = (fits.estimate != 0).astype(float).sorted_indices()
    count, p = selected.shape
    inclusion, size = selected.sum(axis=0) / count, selected.sum(axis=1)
    density = size.mean() / p
    chance = density * (1 - density)
    disagreement = np.mean(inclusion * (1 - inclusion)) / chance
    correction = count / np.float64(count - 1)
    # Each fit's influence on the index, up to a constant, gives the standard error by the delta method.
    influence = (disagreement * (1 - 2 * density) * size - selected @ (1 - 2 * inclusion)) / (p * chance)

    models = [row.tobytes() for row in np.split(selected.indices, selected.indptr[1:-1])]
    frequencies = Counter(models)
    modal = frequencies.most_common(1)[0][0]
    values = np.full((3, planned), np.nan)
    values[:, fits.replication - 1] = correction * influence, size, [model == modal for model in models]
    mcse = average(values[:2], folds_per_repeat).mcse
    share = average(values[2], folds_per_repeat, proportion=True)
    index = 1 - correction * disagreement
    return index, mcse[0], size.mean(), mcse[1], float(share.value), float(share.mcse), len(frequencies)
