"""The mark on procedures that an oracle rule tunes, which nobody could apply to data of their own."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.fitting.rules import ORACLES

MARK = " \N{DAGGER}"
NOTE = f"{MARK.strip()} Out of a user's reach: tuned with the true model."


def among(results: xr.Dataset, positions: pd.Series) -> list[str]:
    """The labels, or codes, of the procedures at these positions that have an oracle rule."""
    if "option_rule" not in results.coords:
        return []
    return list(positions.index[np.isin(results["option_rule"].values[positions], ORACLES)])


def marked(label: str, oracles: Collection[str]) -> str:
    return label.removesuffix(MARK) + MARK if label in oracles else label
