"""The rows of a table: scenarios and procedures, one by one or averaged in groups."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import groupby, islice

import numpy as np
import pandas as pd

from simstudy.families import FAMILIES
from simstudy.scenarios.scenario import UNSEEDED
from simstudy.summary import sampling
from simstudy.summary.excerpt import Excerpt, Names
from simstudy.summary.filters import as_list, as_text
from simstudy.summary.montecarlo import Estimate, pool, stack
from simstudy.summary.names import names_of
from simstudy.summary.readable import distinct, method_names

SHARED_DRAWS = "Some of them share their training data, so the standard errors are upper bounds."
BETWEEN_REPEATS = "For cross-validation, Monte Carlo SEs are between repeats (folds, if there is one)."
_VALUES_PER_BATCH = 20_000


class Groups:
    """The groups of scenarios and of procedures that the argument `by` makes.

    Scenarios that agree in the factors of `by` are averaged. Procedures are averaged only if `by` names
    `method` or an option. `strata` and `members` hold the positions of each group's scenarios and procedures.
    """

    def __init__(self, excerpt: Excerpt, by: Names = None) -> None:
        self.excerpt = excerpt
        factors: dict[str, pd.Series] = {}
        options: dict[str, pd.Series] = {}
        for name in ["scenario"] if by is None else as_list(by):
            of_scenarios, column = excerpt.find_column(name, "by")
            (factors if of_scenarios else options)[name] = column

        self.pools_scenarios = "scenario" not in factors
        if self.pools_scenarios:
            self.scenarios, self.strata = _split(pd.DataFrame(factors, index=excerpt.scenarios.index))
        else:
            self.scenarios = excerpt.scenarios.reset_index()
            self.strata = list(np.arange(len(self.scenarios))[:, None])

        self.pools_procedures = bool(options) and "procedure" not in options
        if self.pools_procedures:
            self.procedures, self.members = _split(pd.DataFrame(options))
            self.procedures.insert(0, "procedure", [_label(row) for _, row in self.procedures.iterrows()])
        else:
            self.procedures = pd.DataFrame({"procedure": excerpt.procedures.index})
            self.members = list(np.arange(len(self.procedures))[:, None])

    def values(self, measure: str) -> Iterator[tuple[np.ndarray, int, sampling.Lasting | None]]:
        """Scenario by scenario, the values by procedure and replication, and what `average` needs besides."""
        for values, splits in zip(self.excerpt.values(measure), self.excerpt.splits, strict=True):
            merged = self._merge(values) if self.pools_procedures else values
            yield merged, splits.folds_per_repeat, splits.lasting(measure)

    def batches(self, measure: str) -> Iterator[tuple[np.ndarray, int, sampling.Lasting | None]]:
        """The same with a first axis for neighbouring scenarios that are alike, as small ones cost most."""
        groups = groupby(self.values(measure), lambda each: (each[0].shape, each[1], each[2]))
        for (shape, folds_per_repeat, lasting), alike in groups:
            count = max(1, _VALUES_PER_BATCH // math.prod(shape))
            while batch := [values for values, *_ in islice(alike, count)]:
                yield np.array(batch), folds_per_repeat, lasting

    def with_infinite_slopes(self) -> "Groups":
        """The same groups, in which an empty model has an infinite calibration slope."""
        groups = copy(self)
        groups.excerpt = replace(self.excerpt, infinite_slopes=True)
        return groups

    def entering(self, used: np.ndarray) -> np.ndarray:
        """Which scenarios enter the averages, given the replications used by scenario and procedure.

        A scenario enters if any procedure has a value in it. A procedure that lacks one of these gets no
        average, so it gains nothing by skipping hard scenarios. If that leaves no procedure, only the
        scenarios that all of them have enter.
        """
        covered = used.sum(axis=1) > 0
        for rows in self.strata if self.pools_scenarios else ():
            has = used[rows] > 0
            if not has[covered[rows]].all(axis=0).any():
                covered[rows] = has[:, has.any(axis=0)].all(axis=1)
        return covered

    def pool(self, estimate: Estimate, covered: np.ndarray) -> Estimate:
        """Average an estimate per scenario, on the first axis, within each group of scenarios."""
        if not self.pools_scenarios:
            return estimate
        entering = [rows[covered[rows]] for rows in self.strata]
        same_draws = self.same_draws.reshape(-1, *[1] * (estimate.value.ndim - 1))
        estimate = estimate._replace(variance=estimate.variance * same_draws)
        return stack(
            pool(Estimate(*(field[rows] for field in estimate)), self.samples[rows]) for rows in entering
        )

    @cached_property
    def same_draws(self) -> np.ndarray:
        """For each scenario, how many of its group have its training data, itself included.

        Multiplying each variance by this gives an upper bound, whatever the correlation between them.
        """
        same_draws = np.ones(len(self.draws), dtype=int)
        for rows in self.strata:
            same_draws[rows] = np.bincount(self.draws[rows])[self.draws[rows]]
        return same_draws

    def errors(self, estimate: Estimate, covered: np.ndarray) -> dict[str, np.ndarray]:
        """The columns of a pooled estimate's standard errors. Only real data have one for sampling."""
        real = self.excerpt.is_real
        if not real.any():
            return {"mcse": estimate.mcse}
        sampled = self._sum_scenarios(real & covered)[:, None] > 0
        return {"mcse": estimate.mcse, "sampling_se": np.where(sampled, estimate.se, np.nan)}

    def tally(self, used: np.ndarray, covered: np.ndarray) -> dict[str, np.ndarray]:
        """The columns that say what each row rests on."""
        planned = self.excerpt.counts["n_planned"].max(axis=1, keepdims=True)
        used = used * covered[:, None]
        columns = {"n_used": used, "n_missing": planned - used}
        if not self.pools_scenarios:
            return columns
        columns["n_scenarios"] = used > 0
        return {name: self._sum_scenarios(counts) for name, counts in columns.items()}

    def total(self, counts: np.ndarray) -> np.ndarray:
        """Counts by scenario and procedure, summed within the groups."""
        by_group = self._sum_scenarios(counts)
        return np.stack([by_group[:, members].sum(axis=1) for members in self.members], axis=1)

    def frame(self, blocks: Iterable[Mapping[str, object]], notes: Iterable[str] = ()) -> pd.DataFrame:
        """A row per group of scenarios, procedure and block.

        A block, one measure say, maps each column to a constant or an array by scenario group and procedure.
        """
        blocks = list(blocks)
        shape = len(self.scenarios), len(self.procedures)
        scenario, procedure, _ = np.indices((*shape, len(blocks))).reshape(3, -1)
        columns = {
            name: np.stack([np.broadcast_to(np.asarray(b[name]), shape) for b in blocks], axis=-1).ravel()
            for name in blocks[0]
        }
        table = beside(self.procedures.take(procedure), pd.DataFrame(columns), "option")
        table = beside(self.scenarios.take(scenario), table, "factor")
        if "sampling_se" in columns:
            notes = [*notes, sampling.NOTE, *[sampling.UNRECORDED] * self._lacks_hidden_errors]
        elif "mcse" in columns and self.excerpt.is_real.any():
            notes = [*notes, sampling.CONDITIONAL]
        return self.annotate(table, notes)

    def annotate(self, table: pd.DataFrame, notes: Iterable[str]) -> pd.DataFrame:
        """Attach the notes to a table with these rows, and the names and marks of groups of procedures."""
        annotate(table, self.excerpt, notes)
        if self.out_of_reach:
            table.attrs["out_of_reach"] = self.out_of_reach
        if self.pools_procedures:
            table.attrs["names"] |= self.group_names()
        return table

    @property
    def notes(self) -> list[str]:
        """How the averages were made."""
        within = "The procedures of a group are averaged within each replication."
        return self.notes_on_scenarios + [within] * self.pools_procedures

    @property
    def notes_on_scenarios(self) -> list[str]:
        notes = []
        if any(len(rows) > 1 for rows in self.strata):
            notes.append(
                "Scenarios are averaged with equal weights. "
                "A procedure that has no value in one of them gets no average."
            )
        family = self.excerpt.factor("family")
        for rows in self.strata if len(set(family)) > 1 else ():
            present = set(family[rows]) - {""}
            errors = Counter(error for name in present for error in FAMILIES[name].test_errors)
            if shared := sorted(error for error, families in errors.items() if families > 1):
                notes.append(f"The families' {' and '.join(shared)} differ in scale. Add family to `by`.")
                break
        if self.pools_scenarios and self.same_draws.max() > 1:
            notes.append(SHARED_DRAWS)
        if (self.excerpt.folds_per_repeat > 1).any():
            notes.append(BETWEEN_REPEATS)
        return notes

    @property
    def out_of_reach(self) -> list[str]:
        """The groups of procedures with a member that sees the truth."""
        is_oracle = self.excerpt.procedures.index.isin(self.excerpt.out_of_reach)
        return list(self.procedures["procedure"][[is_oracle[rows].any() for rows in self.members]])

    @cached_property
    def samples(self) -> np.ndarray:
        """A number for each scenario, which those that resample the same data set share."""
        data_sets = pd.factorize(self.excerpt.factor("dataset"))[0]
        return np.where(self.excerpt.is_real, -1 - data_sets, self.draws)

    @cached_property
    def draws(self) -> np.ndarray:
        """A number for each scenario, which those with the same training data share."""
        labels = []
        settings = zip(*map(self.excerpt.factor, UNSEEDED), strict=True)
        for label, values in zip(self.excerpt.scenarios.index, settings, strict=True):
            keys, *mechanism = label.partition(" mechanism=")  # its options may have the same names
            for name, value in zip(UNSEEDED, values, strict=True):
                keys = keys.replace(f" {name}={value}", "")
            labels.append("".join([keys, *mechanism]))
        return pd.factorize(np.array(labels))[0]

    @property
    def _lacks_hidden_errors(self) -> bool:
        """Whether the run should have hidden errors but lacks them, as those up to release 0.2.0 do."""
        return any(
            splits.scheme in ("cv", "subsample")
            and not splits.hidden_errors
            and family in FAMILIES
            and "brier" in FAMILIES[family].test_errors
            for splits, family in zip(self.excerpt.splits, self.excerpt.factor("family"), strict=True)
        )

    def group_names(self) -> dict[str, str]:
        """`Garrote (rule=opt)` for the group `method=nng,rule=opt`.

        Options are not put into words, as a group also holds procedures whose default for one is idle.
        """
        ours, names = method_names(self.excerpt.results), {}
        for row in self.procedures.map(as_text).to_dict("records"):
            label, method = row.pop("procedure"), row.pop("method", "")
            options = ", ".join(f"{name}={value}" for name, value in row.items() if value)
            names[label] = ours.get(method, method) + f" ({options})" * bool(options) if method else label
        return distinct(names)

    def _sum_scenarios(self, counts: np.ndarray) -> np.ndarray:
        return np.stack([counts[rows].sum(axis=0) for rows in self.strata])

    def _merge(self, values: np.ndarray) -> np.ndarray:
        """Procedures see the same data, so they are averaged replication by replication."""
        applies = ~np.isnan(values).all(axis=1)
        taking_part = [rows[applies[rows]] if applies[rows].any() else rows for rows in self.members]
        return np.stack([values[rows].mean(axis=0) for rows in taking_part])


def beside(keys: pd.DataFrame, table: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """Put `keys` to the left of `table`. A key whose name is taken, such as `mean`, gets the prefix."""
    keys = keys.rename(columns={name: f"{prefix}_{name}" for name in keys if name in table})
    return pd.concat([keys.reset_index(drop=True), table], axis=1)


def annotate(table: pd.DataFrame, excerpt: Excerpt, notes: Iterable[str]) -> pd.DataFrame:
    """Attach the notes to a table, and the names that people read for its labels."""
    table.attrs = {
        "notes": [*notes, *excerpt.notes],
        "missing": str(excerpt.policy),
        "partial": excerpt.is_partial,
        "names": names_of(excerpt),
    }
    if excerpt.out_of_reach:
        table.attrs["out_of_reach"] = excerpt.out_of_reach
    return table


def _split(keys: pd.DataFrame) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """The distinct rows, in the order in which they first appear, and the positions of each."""
    positions: dict[tuple[str, ...], list[int]] = {}
    for position, row in enumerate(keys.to_numpy(dtype=object)):
        positions.setdefault(tuple(map(as_text, row)), []).append(position)
    members = [np.array(rows) for rows in positions.values()]
    return keys.take([rows[0] for rows in members]).reset_index(drop=True), members


def _label(options: pd.Series) -> str:
    given = ",".join(f"{name}={value}" for name, value in options.items() if as_text(value))
    return given or f"no {' or '.join(map(str, options.index))}"
