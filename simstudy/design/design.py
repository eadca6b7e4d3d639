"""A study's design, checked and expanded."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from simstudy.design import limits
from simstudy.design.adaptation import NO_ADDITIONS, Additions, ChosenScenarios
from simstudy.design.missing import unable_procedures
from simstudy.design.node import Node
from simstudy.design.rule_needs import unmet_needs
from simstudy.errors import InputError
from simstudy.measures.catalogue import OF_INTERVALS, adds_intervals
from simstudy.plugins.plugin import Measure
from simstudy.plugins.procedure import Procedure
from simstudy.plugins.registry import displacements
from simstudy.scenarios.overlap import overlap_notes
from simstudy.scenarios.scenario import Scenario


class Precision(NamedTuple):
    """A target Monte Carlo SE in place of a count of replications."""

    measure: str
    mcse: float
    maximum: int
    scenarios: tuple[str, ...] = ()  # the labels that it governs; they have the maximum until a pilot runs


class Derivation(NamedTuple):
    """Where in the design's text the scenarios and procedures come from. Positions count from 0."""

    scenarios: dict[str, tuple[int, dict[str, int]]]  # by label: its block, and its level of each key
    sizes: list[int]  # how many scenarios each block makes
    procedures: list[int]  # each one's entry under `methods`, which the added ones follow


@dataclass(frozen=True, eq=False)
class Design:
    """A study's design, checked and expanded into its scenarios and procedures."""

    name: str
    aim: str
    seed: int
    text: str
    path: Path | None  # None for a design given as a dict or as text
    folder: Path  # where its relative paths start
    scenarios: tuple[Scenario, ...]
    procedures: tuple[Procedure, ...]
    measures: tuple[Measure, ...]  # users' own
    precision: Precision | None
    data_notes: tuple[str, ...]
    derivation: Derivation
    additions: Additions = NO_ADDITIONS  # these are among the procedures and measures, but not in the text
    subset: ChosenScenarios | None = None
    left_out: frozenset[str] = frozenset()  # the labels of the scenarios outside the subset
    named_measures: frozenset[str] = frozenset()  # under `measures`, or as the target of its precision

    def __post_init__(self) -> None:
        sizes = len(self.scenarios), len(self.procedures), max(each.replications for each in self.scenarios)
        if sizes[0] * sizes[1] * sizes[2] > limits.FITS:
            raise InputError(
                "{:,} scenarios by {:,} procedures by {:,} replications ".format(*sizes)
                + f"pass the limit of {limits.FITS:,} fits. Ask for fewer, or split the study."
            )

    @property
    def asks_for_intervals(self) -> bool:
        """Whether it names a measure of intervals, or has a procedure with an option that adds intervals."""
        named = self.named_measures - {each.name for each in self.measures}
        return not named.isdisjoint(OF_INTERVALS) or any(
            adds_intervals(it.settings) for it in self.procedures
        )

    @property
    def plugin_hashes(self) -> dict[str, str]:
        """A hash of the source of each method, step, measure and mechanism that the design uses."""
        hashes = {procedure.method.name: procedure.method.fingerprint for procedure in self.procedures}
        mechanisms = [scenario.mechanism.plugin for scenario in self.scenarios if scenario.mechanism]
        others = *self.measures, *mechanisms, *(step.plugin for it in self.procedures for step in it.steps)
        return hashes | {f"{each.kind} {each.name}": each.fingerprint for each in others}

    @property
    def replacements(self) -> dict[str, Mapping[str, list[str]]]:
        """For each method that declares any, the options that replace others."""
        return {each.method.name: each.method.replaces for each in self.procedures if each.method.replaces}

    @property
    def displacements(self) -> list[str]:
        return displacements(
            [*(plugin for each in self.procedures for plugin in each.plugins), *self.measures]
        )

    @property
    def plasmode_rows(self) -> dict[str, int]:
        """By name, the size of each data set that a plasmode draws from."""
        plasmodes = (each.data for each in self.scenarios if each.factors["source"] == "plasmode")
        return {data.name: data.shape.n for data in plasmodes if data}

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know before the study runs."""
        partial = (
            f"{scenario.label}: {scenario.replications} replications are not a whole number of repeats of "
            f"{scenario.folds_per_repeat}-fold cross-validation, so the last repeat tests only some rows."
            for scenario in self.scenarios
            if scenario.replications % scenario.folds_per_repeat
        )
        overlap = overlap_notes((each.factors for each in self.scenarios), self.plasmode_rows)
        repeated = (
            f"{scenario.label}: the column of folds decides both testing and tuning, so replications beyond "
            f"the first {scenario.folds_per_repeat} repeat the same splits."
            for scenario in self.scenarios
            if 2 < scenario.folds_per_repeat < scenario.replications
            and scenario.data
            and scenario.data.folds is not None
        )
        adapted = filter(None, [self.additions.sentence, self.subset.sentence if self.subset else ""])
        unmet = (
            *unmet_needs(self.procedures, self.scenarios),
            *unable_procedures(self.procedures, self.scenarios),
        )
        return (*adapted, *self.displacements, *self.data_notes, *repeated, *partial, *overlap, *unmet)

    def with_replications(self, count: int | Mapping[str, int]) -> "Design":
        """The design with one count for every scenario, or with new counts by label, and no target."""
        counts = count if isinstance(count, Mapping) else {each.label: count for each in self.scenarios}
        scenarios = []
        for scenario in self.scenarios:
            wanted = counts.get(scenario.label, scenario.replications)
            checked = Node(wanted, "replications", None, "", str(wanted)).integer(1, limits.REPLICATIONS)
            scenarios.append(replace(scenario, replications=checked))
        return replace(self, scenarios=tuple(scenarios), precision=None)
