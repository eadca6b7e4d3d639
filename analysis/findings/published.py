"""Our means beside those of Kipruto and Sauerbrei (2024)."""

from pathlib import Path

import numpy as np
import pandas as pd

from simstudy import summary

KEYS = ["n", "beta", "correlation", "snr", "method", "metric"]


def compare(run: Path, published: Path) -> pd.DataFrame:
    """A row per mean that both have, with the gap in per cent and in standard errors.

    The test error is compared by its excess over 1. Their Monte Carlo SE is not published, so it is taken
    to be what ours would be with their 2,000 replications.
    """
    ours = summary.means(run, ["n_selected", "relative_test_error"]).rename(columns={"procedure": "method"})
    both = pd.read_csv(published).merge(ours, on=KEYS, suffixes=("_published", ""))
    gap = both["mean"] - both["mean_published"]
    both["per_cent"] = 100 * gap / (both["mean_published"] - (both["metric"] == "relative_test_error"))
    both["z"] = gap / (both["mcse"] * np.sqrt(1 + both["n_used"] / 2000))
    return both


def agreement(run: Path, published: Path) -> pd.DataFrame:
    """`compare`, summarised for each measure and method."""
    return (
        compare(run, published)
        .groupby(["metric", "method"])
        .agg(
            means=("z", "size"),
            mean=("per_cent", "mean"),
            low=("per_cent", "min"),
            high=("per_cent", "max"),
            close=("z", lambda z: (z.abs() < 2).sum()),
        )
        .reset_index()
    )
