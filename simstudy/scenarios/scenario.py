"""One cell of a design."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simstudy.datasets.forcing import forced_positions
from simstudy.datasets.reference import DataReference
from simstudy.fitting.data.folds import FOLDS
from simstudy.plugins import plugin as plugins
from simstudy.scenarios.written_terms import WrittenTerm, located
from simstudy.scoring.ties import TIES
from simstudy.truth.covariance import Structure
from simstudy.truth.distribution import Distribution
from simstudy.truth.margins import Margin
from simstudy.truth.model import pattern
from simstudy.truth.terms import Term

# Factors that leave the complete training data as they are, with their defaults. They are in a scenario's
# label and fingerprint but not in its seeds, and at their defaults in none of these.
UNSEEDED: dict[str, Any] = {
    "test_rows": "all",
    "folds": FOLDS,
    "validation_size": 0,
    "force": "",
    "ties": TIES[0],
    "missing": 0,
    "missing_in": "",
    "missing_by": "chance",
}
ALL_COLUMNS = "all"  # as the value of `missing_in`
# In the order of labels and tables. A mechanism's options follow them.
FACTORS = (
    *("source", "dataset", "outcome", "scheme", "fraction", "family", "epv", "n", "p"),
    *("correlation", "rho", "block_size", "marginal", "beta", "sparsity", "terms"),
    *("effect", "snr", "sigma", "r2", "auc", "errors", "standardise", "prevalence", "shape", "censoring"),
    *UNSEEDED,
    "mechanism",
)
NO_TERMS = "none"
# Naming one of these values is the same as leaving its key out.
_USUAL = {"errors": "norm", "standardise": "population", "terms": NO_TERMS}
STANDARD_MECHANISM = "standard"
_FROM_THE_DATA = {"simulate": (), "plasmode": ("p",), "resample": ("family", "n", "p")}

Margins = tuple[Margin | DataReference, ...]  # a data set stands for all its columns


class ChosenMechanism(NamedTuple):
    plugin: plugins.Mechanism
    options: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Scenario:
    """Factor values, and what their names stand for."""

    factors: dict[str, Any]  # only those that apply, defaults included; each is text or a number
    replications: int
    correlation: Structure | DataReference | None = None
    beta: tuple[float, ...] | None = None  # a vector, without its trailing zeros
    data: DataReference | None = None
    mechanism: ChosenMechanism | None = None
    test_size: int | None = None
    errors: Distribution | None = None  # None: the family's own
    margins: Margins = ()  # none: normal covariates
    place: str = ""  # where its block stands in the design
    force: tuple[int | str, ...] = ()  # covariates by name, or by number from 1
    latent: Structure | None = None  # the normals' correlation, if `correlation` is that after the margins
    missing_in: tuple[int | str, ...] = ()  # as `force`; none: the first half of the columns
    terms: tuple[WrittenTerm, ...] = ()

    @cached_property
    def keys(self) -> dict[str, Any]:
        """The design's own factors. Read them here: in `factors`, a name may be a mechanism's option."""
        return design_keys(self.factors)

    @cached_property
    def unseeded(self) -> dict[str, Any]:
        """The `UNSEEDED` factors that its block names."""
        return {name: value for name, value in self.keys.items() if name in UNSEEDED}

    @property
    def n(self) -> int:
        return self.factors["n"]

    @property
    def p(self) -> int:
        return self.factors["p"]

    @property
    def family(self) -> str:
        return self.factors["family"]

    @property
    def folds_per_repeat(self) -> int:
        if self.data and self.factors["scheme"] == "cv":
            return FOLDS if self.data.folds is None else int(self.data.folds.max()) + 1
        return 1

    def coefficients(self) -> np.ndarray:
        """The true coefficients, before their family rescales them."""
        if self.beta is None:
            shape = pattern(self.factors["beta"], self.p, self.factors["sparsity"])
        else:
            shape = np.pad(self.beta, (0, self.p - len(self.beta)))
        return np.where(shape == 0, shape, shape * self.keys.get("effect", 1))

    def sized_terms(self) -> list[Term]:
        """The true terms, before their family rescales them. Only a name makes it load a data set."""
        if self.data and any(isinstance(entry, str) for term in self.terms for entry in term.of):
            terms = located(self.terms, self.p, self.data.covariates.names, self.data.covariates.columns)
        else:
            terms = located(self.terms, self.p)
        effect = self.keys.get("effect", 1)
        return [term._replace(size=term.size * effect) for term in terms if effect]

    def forced(self) -> list[int]:
        """The positions of the forced covariates."""
        return self._positions(self.force, "to force") if self.force else []

    def affected(self) -> np.ndarray:
        """Which covariates can go missing. One indicator stands for its whole categorical column."""
        groups = self.groups
        if self.missing_in == (ALL_COLUMNS,):
            return np.ones(self.p, bool)
        if not self.missing_in:
            return groups < max((groups.max() + 1) // 2, 1)
        return np.isin(groups, groups[self._positions(self.missing_in, "to go missing")])

    @property
    def groups(self) -> np.ndarray:
        """Each covariate's column, from 0. Only a user's own data can have categorical ones."""
        return self.data.covariates.groups if self.data and self.data.is_file else np.arange(self.p)

    def _positions(self, entries: tuple[int | str, ...], purpose: str) -> list[int]:
        """Only a name makes it load a data set."""
        if self.data and any(isinstance(entry, str) for entry in entries):
            data = self.data.covariates
            return forced_positions(entries, data.names, data.columns, purpose=purpose)
        return forced_positions(entries, [f"x{j + 1}" for j in range(self.p)], purpose=purpose)

    def setting(self, name: str) -> Any:
        """The value of one of the `UNSEEDED` factors."""
        return self.unseeded.get(name, UNSEEDED[name])

    @cached_property
    def identity(self) -> dict[str, str]:
        """The factor values that the scenario's seeds are derived from."""
        return {name: text for name, text in self._chosen.items() if name not in self.unseeded}

    @cached_property
    def variant(self) -> dict[str, str]:
        """The factor values that set it apart from other scenarios with the same `identity`."""
        return {name: text for name, text in self._chosen.items() if name in self.unseeded}

    @cached_property
    def _chosen(self) -> dict[str, str]:
        """The values that the design chose, spelled in one way."""
        implied = [*_FROM_THE_DATA[self.factors["source"]], *(() if self.mechanism else ("mechanism",))]
        implied += [name for name, value in self.unseeded.items() if value == UNSEEDED[name]]
        implied += [name for name, value in _USUAL.items() if self.keys.get(name) == value]
        implied += ["marginal"] * ("marginal" in self.keys and not self.margins)
        return {name: spell(value) for name, value in self.factors.items() if name not in implied}

    @cached_property
    def label(self) -> str:
        """Its name, such as `n=100 p=15 correlation=ar1 rho=0.8 beta=A snr=1`."""
        usual = (("source", "simulate"), ("source", "resample"), ("family", "gaussian"))
        return " ".join(f"{name}={text}" for name, text in self._chosen.items() if (name, text) not in usual)


def design_keys(factors: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's factors, also as stored, without its mechanism's options, which follow `mechanism`."""
    names = list(factors)
    end = names.index("mechanism") + 1 if "mechanism" in factors else len(names)
    return {name: factors[name] for name in names[:end]}


def with_absent_named(cells: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The scenarios' factors. If some have terms or gaps, the other simulated ones say `none` or 0."""
    named = {name for cell in cells for name in design_keys(cell)}
    absent = {name: value for name, value in (("terms", NO_TERMS), ("missing", 0)) if name in named}
    return [cell if cell["source"] == "resample" else cell | (absent | cell) for cell in cells]


def usual_value(name: str, factors: Mapping[str, Any]) -> str:
    """The value that a scenario with these factors has for a key that it leaves out, if that has a name."""
    has_errors = factors.get("family") == "gaussian"
    if factors.get("source") == "resample" or (name == "errors" and not has_errors):
        return ""
    return (_USUAL | {"mechanism": STANDARD_MECHANISM}).get(name, "")


def has_signal(factors: Mapping[str, Any]) -> bool:
    keys = design_keys(factors)
    return keys.get("effect") != 0 and (keys.get("sparsity") != 0 or has_terms(keys))


def has_terms(factors: Mapping[str, Any]) -> bool:
    keys = design_keys(factors)
    return keys.get("terms", NO_TERMS) != NO_TERMS and keys.get("effect") != 0


def term_definitions(scenarios: Iterable[Scenario]) -> dict[str, str]:
    """By name, the terms that these scenarios use, in words."""
    return {str(each.keys["terms"]): ", ".join(map(str, each.terms)) for each in scenarios if each.terms}


def spell(value: object) -> str:
    """A factor's value as text, the same for 1 and 1.0."""
    return str(int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value)
