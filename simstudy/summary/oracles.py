"""The mark on procedures that see the truth, which nobody could apply to data of their own."""

import json
from collections.abc import Collection

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.fitting.tuning.rules import ORACLES
from simstudy.plugins.lineage import EARLY_FAMILY_LISTS
from simstudy.plugins.notation import write_spec
from simstudy.plugins.plugin import digest
from simstudy.store.manifest import read_manifest
from simstudy.store.run import Run

MARK = " \N{DAGGER}"
NOTE = f"{MARK.strip()} Out of a user's reach: tuned with the true model, or told the true variables."


def among(results: xr.Dataset, positions: pd.Series) -> list[str]:
    """The labels or codes of the procedures at `positions` that have an oracle rule or need the truth."""
    sees_truth = np.zeros(results.sizes["procedure"], dtype=bool)
    for name, values in (("option_rule", ORACLES), ("method_name", _needing_truth(results))):
        if name in results.coords:
            sees_truth |= np.isin(results[name].values, values)
    return list(positions.index[sees_truth[positions]])


def marked(label: str, oracles: Collection[str]) -> str:
    return label.removesuffix(MARK) + MARK if label in oracles else label


def results_of(run: Run) -> xr.Dataset:
    """A run's results, which name the methods that need the truth.

    Releases up to 0.2.0 did not list them, but the declaration is part of a procedure's fingerprint.
    """
    results = run.results
    if (
        "needs_truth" in results.attrs
        or not isinstance(run, Run)
        or not (manifest := read_manifest(run.path))
    ):
        return results
    names = set(_needing_truth(results))
    for each in manifest.procedures:
        key = write_spec(each.method, dict(sorted(each.options.items())))
        code = manifest.provenance["plugins"].get(each.method)
        if any(digest(key, code, families, True) == each.fingerprint for families in EARLY_FAMILY_LISTS):
            names.add(each.method)
    return results.assign_attrs(needs_truth=json.dumps(sorted(names)))


def _needing_truth(results: xr.Dataset) -> list[str]:
    if "needs_truth" in results.attrs:
        return json.loads(results.attrs["needs_truth"])
    return ["oracle"] * ("oracle" in results.attrs.get("built_in_methods", "oracle").split())
