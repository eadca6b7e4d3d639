"""What a method is given."""

import hashlib
from collections.abc import Callable, Hashable, Sequence
from functools import wraps
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import NotApplicable
from simstudy.families import FAMILIES
from simstudy.fitting.data.ledger import Ledger
from simstudy.fitting.data.sample_data import SampleData, prepare
from simstudy.fitting.data.standardise import read_only
from simstudy.fitting.fit import Fit
from simstudy.scoring.ties import ties_of
from simstudy.truth.model import Truth

T = TypeVar("T")


class Sample:
    """One training sample: standardised covariates, the outcome and the folds. Nothing in it can be changed.

    Args:
        X: The covariates on their original scale, n by p.
        y: The outcome; 0 or 1 for the family `binomial`. For `cox` it is 1 for an event, or else a
            structured array of events and times, as in scikit-survival.
        family: `gaussian`, `binomial` or `cox`.
        time: For `cox`, the time of each row's event or censoring.
        folds: A fold label for each row, or how many folds to draw from `seed`; ten by default.
        seed: The source of the folds and of `rng`.
        names: The covariates' names; x1, x2, ... by default.
        support: Which covariates truly matter, where that is known.
        subjects: A label for each row. Drawn folds and the bootstrap keep the rows of one label together.
        forced: The covariates that stay in every model, as indices or a mask.
        groups: A label for each covariate, shared by the indicators of one categorical column.
        validation: Further rows (X, y) or (X, y, time) on the original scale, for the rule `validation`.
        truth: The model that the data came from, for the oracle rules. No method sees it.
        ties: For `cox`, the handling of tied events: `breslow` or `efron`. The default is `breslow`, but
            rows of another sample's `outcome` keep that sample's.
    """

    __slots__ = ("_data", "_key", "_ledger", "_memory", "_rng", "_with_truth")

    def __init__(
        self,
        X: ArrayLike,
        y: ArrayLike,
        family: str = "gaussian",
        *,
        time: ArrayLike | None = None,
        folds: ArrayLike | None = None,
        seed: int = 0,
        names: Sequence[str] | None = None,
        support: ArrayLike | None = None,
        subjects: ArrayLike | None = None,
        forced: ArrayLike = (),
        groups: ArrayLike | None = None,
        validation: tuple[ArrayLike, ...] | None = None,
        truth: Truth | None = None,
        ties: str | None = None,
    ) -> None:
        self.__setstate__(
            prepare(
                X,
                y,
                family,
                folds,
                seed,
                names,
                support,
                subjects,
                forced,
                groups,
                validation,
                truth,
                time,
                ties,
            )
        )

    def __getstate__(self) -> SampleData:
        return self._data

    def __setstate__(self, data: SampleData) -> None:
        self._open(data.frozen(), {}, "", with_truth=True)

    def _open(self, data: SampleData, memory: dict[Hashable, Any], key: str, with_truth: bool) -> None:
        self._data = data
        self._memory = memory
        self._ledger = Ledger(memory)
        self._key = key
        self._with_truth = with_truth
        self._rng: np.random.Generator | None = None

    def __repr__(self) -> str:
        return f"Sample(n={self.n}, p={self.p}, family='{self.family}')"

    @property
    def X(self) -> np.ndarray:
        """The covariates, with mean 0 and SD 1 (divisor n). A constant one is all zeros."""
        return self._data.columns.T

    @property
    def y(self) -> np.ndarray:
        """The outcome; for `cox`, 1 for an event and 0 for a censored time."""
        return read_only(FAMILIES[self.family].values(self._data.y))

    @property
    def time(self) -> np.ndarray | None:
        """The times of a `cox` outcome."""
        return self._data.y["time"] if self._data.y.dtype.names else None

    @property
    def ties(self) -> str | None:
        """How a `cox` outcome's tied events are handled: `breslow` or `efron`."""
        return ties_of(self._data.y)

    @property
    def outcome(self) -> np.ndarray:
        """`y`, or `y` and `time` as one structured array. Its rows can make another `Sample`."""
        return self._data.y.view()

    @property
    def family(self) -> str:
        return self._data.family

    @property
    def n(self) -> int:
        return len(self._data.y)

    @property
    def p(self) -> int:
        return len(self._data.columns)

    @property
    def names(self) -> tuple[str, ...]:
        return self._data.names or tuple(f"x{j + 1}" for j in range(self.p))

    @property
    def center(self) -> np.ndarray:
        """The covariates' original means."""
        return self._data.center

    @property
    def scale(self) -> np.ndarray:
        """The covariates' original SDs; 1 for a constant."""
        return self._data.scale

    @property
    def folds(self) -> np.ndarray:
        """Each row's fold, from 0. Raises `NotApplicable` if the sample cannot be cross-validated."""
        if self._data.fold_obstacle:
            raise NotApplicable(self._data.fold_obstacle)
        return self._data.folds.view()

    @property
    def subjects(self) -> np.ndarray | None:
        """Each row's subject, from 0, if rows belong together."""
        return self._data.subjects

    @property
    def forced(self) -> np.ndarray:
        """Which covariates must stay in the model, unpenalised and free in sign."""
        return self._data.forced

    @property
    def groups(self) -> np.ndarray:
        """Each covariate's group, from 0. Only the indicators of one categorical column share theirs."""
        return self._data.groups

    @property
    def validation(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The validation rows (X, y), if there are any, in the form of `sample.X` and `outcome`."""
        columns, y = self._data.validation_columns, self._data.validation_y
        return None if columns is None or y is None else (columns.T, y)

    @property
    def support(self) -> np.ndarray | None:
        """Which covariates truly matter, if that is known and the method has asked for it."""
        return self._data.support if self._with_truth else None

    @property
    def rng(self) -> np.random.Generator:
        """This fit's own random numbers, the same whichever other methods run."""
        if self._rng is None:
            name = int.from_bytes(hashlib.sha256(self._key.encode()).digest()[:16])
            self._rng = np.random.default_rng([self._data.seed, name])
        return self._rng

    def original_scale(self, fit: Fit) -> tuple[np.ndarray, float]:
        """A fit's coefficients and intercept for the covariates as they were given."""
        coef = fit.coef / self._data.scale
        shift = coef @ self._data.center if FAMILIES[self.family].has_intercept else 0.0
        return coef, float(fit.intercept - shift)

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something once for all methods. The value must never be changed."""
        value: Any = self._ledger.remember(key, compute)
        return value

    def warn(self, message: str) -> None:
        """Flag this fit, and any other that reuses the work in hand."""
        self._ledger.warn(message)

    @property
    def warnings(self) -> list[str]:
        """What this fit has been flagged with so far."""
        return self._ledger.warnings


def view_of(sample: Sample, key: str, *, with_truth: bool = False) -> Sample:
    """A handle for the one fit named `key`: the same data and memory, its own `rng` and ledger."""
    view = object.__new__(Sample)
    view._open(sample._data, sample._memory, key, with_truth)
    return view


def fact(compute: Callable[[Sample], T]) -> Callable[[Sample], T]:
    """For the small things that all methods ask of a sample, and often. They may build only on other facts.

    Each is computed once, like the standardised covariates, and charged to no fit.
    """

    @wraps(compute)
    def known(sample: Sample) -> T:
        value: Any = sample._memory.get(compute)
        if value is None:
            value = sample._ledger.provide(compute, lambda: compute(sample))
        return value

    return known


def ledger_of(sample: Sample) -> Ledger:
    return sample._ledger


def withholds_truth(sample: Sample) -> bool:
    return sample._data.truth is not None and not sample._with_truth


def data_of(sample: Sample) -> SampleData:
    return sample._data


def resample(sample: Sample, rows: np.ndarray, folds: np.ndarray | None, seed: int) -> Sample:
    """Some rows of `sample.X` as a sample of their own, which keeps all else that is known."""
    old, new = sample._data, object.__new__(Sample)
    data = prepare(
        sample.X[rows],
        old.y[rows],
        old.family,
        old.fold_count if folds is None else folds,
        seed,
        old.names,
        sample.support,
        None if old.subjects is None else old.subjects[rows],
        old.forced,
        old.groups,
        sample.validation,
        old.truth if sample._with_truth else None,
    )
    new.__setstate__(data._replace(fold_count=old.fold_count, truth_scale=old.truth_scale * data.scale))
    return new
