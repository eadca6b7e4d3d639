"""Codes in place of the procedures' names."""

from hashlib import sha256
from string import ascii_uppercase

import pandas as pd
import xarray as xr

NOTE = "Blinded: the procedures have codes, in an order unrelated to the design's."


def codes(results: xr.Dataset) -> pd.Series:
    """Each procedure's position in the run, by its code. One run always gets the same codes."""
    specs = results.coords.get("spec", results["procedure"]).values
    study = f"{results.attrs.get('name')}\n{results.attrs.get('seed')}"
    order = sorted(range(len(specs)), key=lambda i: sha256(f"{study}\n{specs[i]}".encode()).digest())
    return pd.Series(order, index=[f"Procedure {_letters(place)}" for place in range(len(order))])


def _letters(place: int) -> str:
    """A to Z, then AA, as in a spreadsheet."""
    higher, last = divmod(place, 26)
    return (_letters(higher - 1) if higher else "") + ascii_uppercase[last]
