"""The stored coefficients that count under an excerpt's policy."""

from collections.abc import Iterator

import numpy as np

from simstudy.store.run import Coefficients
from simstudy.summary.excerpt import Excerpt, excerpt_of
from simstudy.summary.policy import LEFT_OUT


def fits(excerpt: Excerpt, scenario: str) -> "dict[str, Coefficients]":
    """One scenario's coefficients by label (or code), for the procedures that have any."""
    return next(each_scenario(excerpt_of(excerpt, where={"scenario": scenario})))


def each_scenario(excerpt: Excerpt) -> "Iterator[dict[str, Coefficients]]":
    """The same for each scenario in turn."""
    run, labels = excerpt.stored_run(), excerpt.results["procedure"].values
    for scenario, status in zip(excerpt.scenarios.index, excerpt.statuses(), strict=True):
        donors = excerpt.policy.donors(status, excerpt.chosen)
        stored = run.coefficients(scenario) if (donors != LEFT_OUT).any() else {}
        yield {
            label: _join(
                [(stored[labels[i]], np.flatnonzero(row == i) + 1) for i in np.unique(row[row != LEFT_OUT])]
            )
            for label, row in zip(excerpt.procedures.index, donors, strict=True)
            if (row != LEFT_OUT).any()
        }


def _join(parts: "list[tuple[Coefficients, np.ndarray]]") -> Coefficients:
    """The given replications of each part, in order."""
    from scipy.sparse import csr_array, vstack

    first = parts[0][0]
    wanted = np.concatenate([np.isin(part.replication, replications) for part, replications in parts])
    if len(parts) == 1 and wanted.all():
        return first
    replication = np.concatenate([part.replication for part, _ in parts])
    rows = np.flatnonzero(wanted)[np.argsort(replication[wanted])]
    errors = [csr_array(part.estimate.shape) if part.se is None else part.se for part, _ in parts]
    return Coefficients(
        names=first.names,
        truth=first.truth,
        replication=replication[rows],
        estimate=vstack([part.estimate for part, _ in parts], format="csr")[rows],
        intercept=np.concatenate([part.intercept for part, _ in parts])[rows],
        se=vstack(errors, format="csr")[rows] if any(part.se is not None for part, _ in parts) else None,
        df=np.concatenate([part.df for part, _ in parts])[rows],
    )
