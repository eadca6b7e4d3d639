"""Real data: the named data sets and users' own tables."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import InputError


class DataUnavailable(InputError):
    """A named data set that is not on this machine and cannot be downloaded."""


class Named(NamedTuple):
    n: int
    p: int
    family: str
    outcome: str


NAMED = {
    "prostate": Named(97, 8, "gaussian", "lpsa"),
    "bodyfat": Named(250, 13, "gaussian", "siri"),
    "gse2034": Named(286, 22283, "binomial", "relapse"),
}


@dataclass(frozen=True, eq=False)
class Covariates:
    name: str
    X: np.ndarray
    names: tuple[str, ...]
    notes: tuple[str, ...]

    @cached_property
    def hash(self) -> str:
        return hashlib.sha256(self.X.tobytes()).hexdigest()


@dataclass(frozen=True, eq=False)
class Dataset(Covariates):
    y: np.ndarray
    outcome: str
    family: str
    folds: np.ndarray | None


def _frame(source: str | Path | pd.DataFrame) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if source == "prostate":
        from faraway.datasets import prostate

        men = prostate.load()
        men.loc[31, "lweight"] = 3.804438
        return men
    if source == "bodyfat":
        from faraway.datasets import fat

        men = fat.load().rename(columns={"abdom": "abdomen"})
        men.loc[41, "height"] = 69.5
        return men.drop(index=[38, 215], columns=["brozek", "density", "adipos", "free"])
    if source == "gse2034":
        raise DataUnavailable("gse2034 is not on this machine.")
    return pd.read_csv(source, float_precision="round_trip")


def load_dataset(
    source: str | Path | pd.DataFrame,
    outcome: str | None = None,
    *,
    family: str | None = None,
    drop: Sequence[str] = (),
    folds_column: str | None = None,
    complete_cases: bool = False,
    event: str | None = None,
    categorical: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Dataset:
    frame = _frame(source).drop(columns=list(drop))
    outcome = outcome or NAMED[str(source)].outcome
    y = frame.pop(outcome).to_numpy(float)
    folds = frame.pop(folds_column).to_numpy() if folds_column else None
    family = family or ("binomial" if set(y) == {0, 1} else "gaussian")
    name = "data" if isinstance(source, pd.DataFrame) else Path(source).name
    return Dataset(name, frame.to_numpy(float), tuple(frame), (), y, outcome, family, folds)


def load_covariates(
    source: str | Path | pd.DataFrame, outcome: str | None = None, **options: object
) -> Covariates:
    if outcome or str(source) in NAMED:
        return load_dataset(source, outcome, **options)  # type: ignore[arg-type]
    frame = _frame(source)
    return Covariates(Path(str(source)).name, frame.to_numpy(float), tuple(frame), ())
