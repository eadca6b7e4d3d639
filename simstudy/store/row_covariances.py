"""The stored losses of held-out rows, reduced to how they vary together between the procedures."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from simstudy.status import Status
from simstudy.store.block import HELD_OUT, ROW_LOSSES
from simstudy.store.block_store import Cells

ATTRIBUTE = "row_covariances"  # of results.nc: JSON by scenario and measure


def gather_covariances(fits: Iterable[Cells], labels: Sequence[str]) -> dict[str, dict[str, Any]]:
    """By measure, those of the procedures that have the losses of all of a scenario's splits."""
    held_out: dict[int, np.ndarray] = {}
    losses: dict[str, dict[tuple[int, int], np.ndarray]] = {}
    splits: set[int] = set()
    for cells in fits:
        block, usable = cells.block, cells.take(cells.block.status) == Status.OK
        keys = list(zip(cells.procedure[usable].tolist(), cells.replication[usable].tolist(), strict=True))
        splits.update(split for _, split in keys)
        if HELD_OUT in block.arrays:
            held_out.update(zip(block.replications.tolist(), block.arrays[HELD_OUT], strict=True))
        for name in (name for name in block.arrays if name.startswith(ROW_LOSSES)):
            own = losses.setdefault(name.removeprefix(ROW_LOSSES), {})
            for key, sums in zip(keys, cells.take(block.arrays[name])[usable], strict=True):
                own[key] = sums[held_out[key[1]] > 0]
    found, order = {}, sorted(split for split in splits if split not in held_out or held_out[split].any())
    for measure, own in losses.items() if order else ():
        if complete := [i for i in range(len(labels)) if all((i, split) in own for split in order)]:
            sizes = np.array([held_out[split] for split in order])
            table = np.array([np.concatenate([own[i, split] for split in order]) for i in complete], float)
            found[measure] = {
                "procedures": [labels[i] for i in complete],
                "units": sizes.shape[1],
                "means": (table @ (1 / sizes.sum(axis=1))[sizes.nonzero()[0]] / len(order)).tolist(),
                "covariances": row_covariances(sizes, table).tolist(),
            }
    return found


@np.errstate(all="ignore")
def row_covariances(held_out: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """Two matrices of procedures by procedures, as parts of the covariance of their mean losses.

    The first is from the variation of a unit's loss between splits. The second is from that between the
    units' mean losses, less what units take back when they are trained on. `held_out` counts rows by split
    and unit. `losses` has a row per procedure, with the sum for each count that is not 0.
    """
    split, unit = held_out.nonzero()
    sizes, units = held_out[split, unit], held_out.shape[1]
    centred = (losses - np.outer(losses.sum(axis=1) / sizes.sum(), sizes)) / sizes.mean()
    usual = _means(centred, unit)[:, unit]
    rest = centred - usual
    # A split that holds out costly rows trains without them, which shows in the rest of its loss.
    offset = _means(usual, split) @ _means(rest, split).T / len(held_out)
    within, between = (part @ part.T / len(unit) / units for part in (rest, usual))
    return np.array([within, between - (offset + offset.T) / 2])


def _means(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.array([np.bincount(labels, own) for own in values]) / np.maximum(np.bincount(labels), 1)
