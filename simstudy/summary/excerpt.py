"""The part of a run that a table or figure is about, under one policy for missing results."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.errors import InputError, suggest
from simstudy.measures.catalogue import MEASURES, MeasureInfo
from simstudy.scenarios.scenario import FACTORS
from simstudy.status import Status
from simstudy.store.results import HIDDEN_ERROR
from simstudy.store.run import Run, open_run
from simstudy.summary import blinding, oracles
from simstudy.summary.filters import Where, as_list, as_text, matches, specified, usual_values
from simstudy.summary.origin import DIMENSIONS, as_stored, run_of
from simstudy.summary.policy import LEFT_OUT, Policy, failed
from simstudy.summary.readable import in_sentence, method_names, run_names
from simstudy.summary.sampling import CONSERVATIVE, LIBERAL, Splits

RunLike: TypeAlias = "str | os.PathLike[str] | Run | xr.Dataset | Excerpt"
Names: TypeAlias = str | Iterable[str] | None

_VALUES_PER_READ = 1_000_000
# This measure is not stored but derived when it is asked for, so that every run has it.
SCALED_MSE = "scaled_test_mse"
_SCALED_ATTRIBUTES = {"long_name": "Test MSE / noise variance", "better": "lower"}
SLOPE = "calibration_slope"
ABSENCES = {  # what can become of a fit that did not fail, in words
    "n_not_applicable": "not applicable",
    "n_unavailable": "without their data set",
    "n_not_run": "not run yet",
    "n_dropped": "usable but left out by the policy",
    "n_substituted": "replaced by the policy",
}
_EARLY_TITLES = {"Seconds per fit": MEASURES["seconds"].title}


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Some scenarios and procedures of a run, as chosen by `excerpt_of`.

    Tables and figures read a run only through this class, so that filters and blinding always hold.

    Attributes:
        results: The whole run, neither filtered nor blinded.
        run: Its folder. If only a data set was given, this is None until `with_run` finds it.
        scenarios: The chosen scenarios by label, with a column per factor.
        procedures: The chosen procedures by label, with `method_name`, `spec` and `option_<name>`.
            When blinded: by code, with no columns.
        positions: Where each procedure, chosen or not, is in `results`, by label or code.
        blind: Whether the procedures go by codes.
        policy: What is done about failed fits.
        infinite_slopes: Whether an empty model's calibration slope, stored as NaN, is read as infinite.
    """

    results: xr.Dataset
    run: Run | None
    scenarios: pd.DataFrame
    procedures: pd.DataFrame
    positions: pd.Series
    blind: bool
    policy: Policy
    infinite_slopes: bool = False

    @property
    def measures(self) -> list[str]:
        """The names of the run's measures."""
        return [
            str(name)
            for name, variable in self.results.data_vars.items()
            if set(variable.dims) == set(DIMENSIONS) and name not in ("status", "n_warnings")
        ]

    def check_measures(self, names: Names) -> list[str]:
        """The measures that were asked for, or all of them if `names` is None."""
        known = self.measures
        wanted = known if names is None else list(dict.fromkeys(as_list(names)))
        for name in wanted or [""]:
            if name not in known and not self._is_derived(name):
                raise InputError(f"measure: this run has no measure '{name}'. {suggest(name, known)}")
        return wanted

    def check_procedure(self, name: str, argument: str) -> str:
        """The label of the procedure with this label, name or specification, whether or not it is chosen."""
        labels = self.positions.index
        for plain in [name, f"Procedure {name.upper()}"] if self.blind else [name]:
            for label in (plain, plain + oracles.MARK):
                if label in labels:
                    return label
        if self.blind:
            raise InputError(f"{argument}: while blinded, give a code, from '{labels[0]}' to '{labels[-1]}'.")
        if "spec" in self.results.coords and (same := self.results["spec"].values == name).any():
            return labels[same.argmax()]
        names = list(run_names(self.results).values())
        if (unmarked := name.removesuffix(oracles.MARK)) in names:
            return labels[names.index(unmarked)]
        found = specified(_procedures(self.results).set_axis(labels), name)
        if len(found) > 1:
            raise InputError(f"{argument}: '{name}' fits several procedures. Name one: {'; '.join(found)}.")
        if found:
            return found[0]
        raise InputError(
            f"{argument}: this run has no procedure '{name}'. {suggest(name, [*labels, *names])}"
        )

    def find_column(self, name: str, argument: str) -> tuple[bool, pd.Series]:
        """Whether `name` belongs to the scenarios, and its values. A factor hides an option of its name."""
        scenarios, procedures = self.scenarios, self.procedures
        if name == "scenario" or name in scenarios:
            return True, scenarios.index.to_series() if name == "scenario" else scenarios[name]
        if name == "procedure":
            return False, procedures.index.to_series()
        for column in (name, f"option_{name}", f"{name}_name"):
            if column in procedures:
                return False, procedures[column]
        known = ["scenario", *scenarios, "procedure"]
        if self.blind:
            raise InputError(
                f"{argument}: '{name}' is not a factor, and methods and options are hidden while blinded. "
                + suggest(name, known)
            )
        known += ["method", *(c.removeprefix("option_") for c in procedures if c.startswith("option_"))]
        raise InputError(f"{argument}: '{name}' is not a factor or a method option. {suggest(name, known)}")

    def only(self, scenarios: Any) -> "Excerpt":
        """The same excerpt with only these scenarios, which are given by their labels or by a mask."""
        return replace(self, scenarios=self.scenarios.loc[scenarios])

    def including(self, label: str) -> "Excerpt":
        """The same excerpt with one more procedure, if a filter had left it out."""
        if label in self.procedures.index:
            return self
        labels = [*self.procedures.index, label]
        return replace(self, procedures=self.procedures.reindex(labels, fill_value=""))

    @cached_property
    def chosen(self) -> np.ndarray:
        """Where the chosen procedures are in `results`."""
        return self.positions[self.procedures.index].to_numpy()

    @cached_property
    def out_of_reach(self) -> list[str]:
        """The chosen procedures that see the truth."""
        return oracles.among(self.results, self.positions[self.procedures.index])

    def marked(self, label: str) -> str:
        """A chosen procedure's label, with a dagger if it sees the truth."""
        return oracles.marked(label, self.out_of_reach)

    @cached_property
    def folds_per_repeat(self) -> np.ndarray:
        """For each chosen scenario, how many replications in a row make one independent unit."""
        if "folds_per_repeat" not in self.results.coords:
            return np.ones(len(self.scenarios), dtype=int)
        return self.results["folds_per_repeat"].values[self.rows].astype(int)

    def factor(self, name: str) -> np.ndarray:
        """A factor's value in each chosen scenario, as text; empty where it does not apply."""
        if name not in self.results.coords:
            return np.full(len(self.scenarios), "")
        return np.array([as_text(value) for value in self.results.variables[name].values[self.rows].tolist()])

    @cached_property
    def is_real(self) -> np.ndarray:
        """Which of the chosen scenarios resample real data, and so have no truth."""
        return self.factor("source") == "resample"

    @cached_property
    def splits(self) -> list[Splits]:
        """For each chosen scenario, how its replications depend on each other."""
        schemes = np.where(self.is_real, self.factor("scheme"), "")
        fractions = [float(text or "nan") for text in np.where(self.is_real, self.factor("fraction"), "")]
        stored = {name: self.factor(HIDDEN_ERROR + name) for name in self.measures}
        hidden = [
            {name: float(own[i]) for name, own in stored.items() if own[i]} for i in range(len(schemes))
        ]
        return list(map(Splits, self.folds_per_repeat, schemes, fractions, hidden))

    @property
    def comparison_notes(self) -> list[str]:
        """Notes on whether paired tests on the chosen real data are conservative or liberal."""
        shapes = zip(self.factor("n")[self.is_real], self.factor("p")[self.is_real], strict=True)
        wide = {float(p or "nan") >= float(n or "nan") for n, p in shapes}
        return [CONSERVATIVE] * (False in wide) + [LIBERAL] * (True in wide)

    @cached_property
    def noise_variance(self) -> np.ndarray:
        """For each chosen scenario with a continuous outcome, the variance of the true model's errors."""
        stored = self.true_model_loss
        return self.implied_divisor("model_error", "relative_test_error", 1) if stored is None else stored

    @property
    def true_model_loss(self) -> np.ndarray | None:
        """For each chosen scenario, the true model's test MSE or deviance. Older runs do not store it."""
        is_stored = "true_model_loss" in set(self.results.coords) - set(
            self.results.attrs.get("factors", "").split()
        )
        return self.results["true_model_loss"].values[self.rows] if is_stored else None

    @np.errstate(all="ignore")
    def implied_divisor(self, measure: str, ratio: str, offset: float = 0) -> np.ndarray:
        """For each chosen scenario, the constant c for which `ratio` = offset + `measure` / c."""
        if measure not in self.results or ratio not in self.results:
            return np.full(len(self.scenarios), np.nan)
        divisors = []
        for values, ratios in zip(self.read(measure), self.read(ratio), strict=True):
            largest = np.where(np.isfinite(ratios), ratios, -np.inf).argmax()  # it has the least rounding
            divisors.append(values.flat[largest] / (ratios.flat[largest] - offset))
        return np.where(np.isfinite(divisors), divisors, np.nan)

    def attributes(self, measure: str) -> dict[str, str]:
        """A measure's `long_name`, and which way is `better`."""
        if self._is_derived(measure):
            return _SCALED_ATTRIBUTES
        stored = self.results.variables[measure].attrs
        if measure == "seconds" and stored.get("long_name") in _EARLY_TITLES:
            return stored | {"long_name": _EARLY_TITLES[stored["long_name"]]}
        return stored

    def in_words(self, measure: str) -> str:
        """What a sentence calls a measure. A user's title stays as it was written."""
        if self._is_derived(measure):
            return "test MSE relative to the noise variance"
        title = self.attributes(measure).get("long_name") or measure
        return in_sentence(title) if self.built_in(measure) else title

    def built_in(self, measure: str) -> MeasureInfo | None:
        """What the catalogue says of a measure. A user's measure of that name has a title of its own."""
        info = MEASURES.get(measure)
        return info if info and self.attributes(measure).get("long_name", info.title) == info.title else None

    def is_slope(self, measure: str) -> bool:
        """Whether this is the built-in calibration slope, which is infinite for an empty model."""
        return measure == SLOPE and self.built_in(measure) is not None

    def values(self, measure: str) -> Iterator[np.ndarray]:
        """Scenario by scenario, a measure by procedure and planned replication; NaN where no fit counts."""
        return chain.from_iterable(self.blocks(measure))

    def blocks(self, measure: str) -> Iterator[np.ndarray]:
        """The same with a first axis for neighbouring scenarios, which come together if no fit is missing."""
        stored = self._read_blocks(measure)
        if self.infinite_slopes and self.is_slope(measure) and "n_selected" in self.results:
            # Shrinking a predictor towards a constant sends its slope to infinity.
            pairs = zip(stored, self._read_blocks("n_selected"), strict=True)
            stored = (np.where((size == 0) & np.isnan(slope), np.inf, slope) for slope, size in pairs)
        for statuses, block in zip(self._status_blocks(), stored, strict=True):
            if not statuses.any():
                yield block.take(self.chosen, axis=1).astype(float, copy=False)
                continue
            for status, values in zip(map(_planned, statuses), block, strict=True):
                values = values[:, : status.shape[1]]
                if status.any():
                    donors = self.policy.donors(status, self.chosen)
                    yield np.where(donors == LEFT_OUT, np.nan, np.take_along_axis(values, donors, axis=0))[
                        None
                    ]
                else:
                    yield values[None, self.chosen].astype(float, copy=False)

    def statuses(self) -> Iterator[np.ndarray]:
        """Scenario by scenario, the status of the planned replications, for all the run's procedures."""
        for block in self._status_blocks():
            yield from map(_planned, block) if block.any() else block

    def _status_blocks(self) -> Iterable[np.ndarray]:
        return self._few_statuses or self._read_blocks("status")

    def read(self, name: str) -> Iterator[np.ndarray]:
        """Scenario by scenario, a variable as it is stored. Only a few scenarios are in memory at once."""
        return chain.from_iterable(self._read_blocks(name))

    def _read_blocks(self, name: str) -> Iterator[np.ndarray]:
        if self._is_derived(name):
            start = 0
            for block in self._read_blocks("test_mse"):
                yield block / self.noise_variance[start : start + len(block), None, None]
                start += len(block)
            return
        variable = self.results.variables[name]
        if variable.dims != DIMENSIONS:
            variable = variable.transpose(*DIMENSIONS)
        step = max(1, _VALUES_PER_READ // (variable.shape[1] * variable.shape[2]))
        for rows in np.split(self.rows, np.flatnonzero(np.diff(self.rows // step)) + 1):
            yield variable[rows[0] : rows[-1] + 1].values[rows - rows[0]]

    @cached_property
    def counts(self) -> dict[str, np.ndarray]:
        """How many fits were planned, usable, failed and so on, each by scenario and procedure."""
        # Scenarios in which every fit is usable differ only in their number of replications.
        all_usable = cache(lambda shape: self._count(np.full(shape, Status.OK, np.int8)))
        each = [
            self._count(status) if status.any() else all_usable(status.shape) for status in self.statuses()
        ]
        return {name: np.array([own[name] for own in each]) for name in each[0]}

    @property
    def n_counted(self) -> np.ndarray:
        """How many fits count under the policy, by scenario and procedure."""
        return self.counts["n_usable"] - self.counts["n_dropped"] + self.counts["n_substituted"]

    @property
    def is_partial(self) -> bool:
        """Whether some of the chosen fits are still to be run."""
        return bool(self.counts["n_not_run"].any())

    @property
    def notes(self) -> list[str]:
        """The sentences that must go with any table or figure: what is missing, and the policy."""
        return self.notes_for(self.procedures.index)

    def notes_for(self, labels: Iterable[str]) -> list[str]:
        """The same for a figure that shows only these procedures. The policy still reckons with them all."""
        shown = self.procedures.index.isin(list(labels))
        total = {name: int(count[:, shown].sum()) for name, count in self.counts.items()}
        notes = [blinding.NOTE] if self.blind else []
        if self.procedures.index[shown].isin(self.out_of_reach).any():
            notes.append(oracles.NOTE)
        if total["n_not_run"]:
            notes.append(
                f"This run is partial: {total['n_not_run']:,} of {total['n_planned']:,} fits are not run yet."
            )
        others = "".join(f", {total[name]:,} {words}" for name, words in ABSENCES.items() if total[name])
        tally = f"{total['n_failed']:,} failed{others}" if total["n_failed"] or others else "none"
        return [*notes, f"Missing results among {total['n_planned']:,} fits: {tally}. {self.policy.sentence}"]

    def stored_run(self) -> Run:
        """The run's folder, for what results.nc does not hold."""
        return self.run or run_of(self.results)

    def with_run(self) -> "Excerpt":
        """The same excerpt with its folder found, so that the parts taken from it need not search again."""
        return replace(self, run=self.stored_run())

    @cached_property
    def _few_statuses(self) -> list[np.ndarray]:
        """Every measure needs the statuses, so those of a small excerpt are read only once."""
        size = len(self.scenarios) * self.results.sizes["procedure"] * self.results.sizes["replication"]
        return list(self._read_blocks("status")) if size <= _VALUES_PER_READ else []

    @cached_property
    def rows(self) -> np.ndarray:
        """Where the chosen scenarios are in `results`."""
        return self.results.indexes["scenario"].get_indexer(self.scenarios.index)

    def _is_derived(self, measure: str) -> bool:
        return measure == SCALED_MSE and measure not in self.results and "test_mse" in self.results

    def _count(self, status: np.ndarray) -> dict[str, np.ndarray]:
        own = status[self.chosen]
        usable, counted = own == Status.OK, self.policy.donors(status, self.chosen) != LEFT_OUT
        kinds = {
            "n_planned": own != Status.NOT_PLANNED,
            "n_usable": usable,
            "n_failed": failed(own),
            "n_not_applicable": own == Status.NOT_APPLICABLE,
            "n_unavailable": own == Status.DATA_UNAVAILABLE,
            "n_not_run": own == Status.NOT_RUN,
            "n_dropped": usable & ~counted,
            "n_substituted": counted & ~usable,
        }
        return {name: fits.sum(axis=-1) for name, fits in kinds.items()}


def _planned(status: np.ndarray) -> np.ndarray:
    """One scenario's statuses, up to its last planned replication."""
    last = np.flatnonzero((status != Status.NOT_PLANNED).any(axis=0)).max(initial=0)
    return status[:, : last + 1]


def excerpt_of(
    run: RunLike, *, where: Where | None = None, missing: str = "drop", blind: bool = False
) -> Excerpt:
    """Open, blind and filter a run. Given an Excerpt, this only filters: its policy and blinding stay."""
    excerpt = run if isinstance(run, Excerpt) else _whole(run, missing, blind)
    if not where:
        return excerpt
    scenarios, procedures = excerpt.scenarios, excerpt.procedures
    keep = {True: np.ones(len(scenarios), dtype=bool), False: np.ones(len(procedures), dtype=bool)}
    for name, wanted in where.items():
        of_scenarios, column = excerpt.find_column(name, "where")
        synonyms = usual_values(scenarios, name) if of_scenarios else _names_in(excerpt, column)
        keep[of_scenarios] &= matches(column, wanted, f"where {name}", synonyms)
    for of_scenarios, kind in ((True, "scenario"), (False, "procedure")):
        if not keep[of_scenarios].any():
            raise InputError(f"where: no {kind} meets all the conditions on {', '.join(where)}. Drop one.")
    return replace(excerpt, scenarios=scenarios[keep[True]], procedures=procedures[keep[False]])


def _names_in(excerpt: Excerpt, column: pd.Series) -> list[str] | None:
    """The names that people read for a column of labels or of methods."""
    if excerpt.blind or column.name not in ("procedure", "method_name"):
        return None
    names = (run_names if column.name == "procedure" else method_names)(excerpt.results)
    return [names.get(value, "") for value in column]


def _whole(source: "str | os.PathLike[str] | Run | xr.Dataset", missing: str, blind: bool) -> Excerpt:
    if isinstance(source, str | os.PathLike):
        source = open_run(os.fspath(source))
    run, results = (None, source) if isinstance(source, xr.Dataset) else (source, oracles.results_of(source))
    results = as_stored(results)
    scenarios = _table(results, "scenario", results.attrs.get("factors", "").split())
    # results.nc cannot hold the design key `auc` under the name of the measure; a table of scenarios can.
    scenarios = scenarios.rename(columns={f"factor_{key}": key for key in FACTORS if key not in scenarios})
    if blind:
        positions = blinding.codes(results)
        procedures = pd.DataFrame(index=positions.index.rename("procedure"))
    else:
        procedures = _procedures(results)
        positions = pd.Series(range(len(procedures)), index=procedures.index)
    excerpt = Excerpt(results, run, scenarios, procedures, positions, blind, Policy())
    return replace(excerpt, policy=_policy(missing, excerpt))


def _procedures(results: xr.Dataset) -> pd.DataFrame:
    described = [str(name) for name, values in results.coords.items() if values.dims == ("procedure",)]
    return _table(results, "procedure", [name for name in described if name != "procedure"])


def _table(results: xr.Dataset, dimension: str, names: list[str]) -> pd.DataFrame:
    labels = pd.Index(results.variables[dimension].values, name=dimension)
    return pd.DataFrame({name: results.variables[name].load().values for name in names}, index=labels)


def _policy(missing: str, excerpt: Excerpt) -> Policy:
    kind, _, fallback = missing.partition(":")
    if missing in ("drop", "common"):
        return Policy(missing)
    if kind == "fallback" and fallback:
        label = excerpt.check_procedure(fallback, "missing")
        return Policy(kind, int(excerpt.positions[label]), label)
    raise InputError(f"missing: '{missing}' is not a policy. Choose from: drop, common, fallback:PROCEDURE.")
