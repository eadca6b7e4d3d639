"""Fits that went wrong or gave warnings, counted by kind."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from simstudy.console import command_line
from simstudy.status import Status
from simstudy.store.block import Block

WARNING = "warning"
MEASURE_ERROR = "measure_error"
FAILURES = frozenset(status.name.lower() for status in Status if status.is_failure)
_NUMBER = re.compile(r"0x[0-9a-fA-F]+|[-+]?\d[\d.]*(?:[eE][-+]?\d+)?")
_WORDINGS = 10  # different messages per procedure and kind; any further ones are counted together


@dataclass
class Problem:
    """Fits of one procedure that met the same trouble, and the first of them."""

    kind: str
    procedure: str
    scenario: str
    replication: int
    count: int
    message: str


def wording(message: str) -> str:
    """What messages have in common when they differ only in their numbers."""
    return _NUMBER.sub("#", message)


def troubles(block: Block, measures: Collection[str]) -> list[tuple[int, int, str, str]]:
    """The row, column, kind and message of every failure, failed measure and warning in a block."""
    kinds = [status.name.lower() for status in Status]
    reasons = [(i, j, kinds[block.status[i, j]], text) for i, j, text in block.remarks("reasons")]
    unmeasured = [
        (i, j, MEASURE_ERROR, f"Measure '{measure.partition('@')[0]}': {text}")
        for i, j, measure, text in block.header["measure_failures"]
        if measure in measures
    ]
    return reasons + unmeasured + [(i, j, WARNING, text) for i, j, text in block.remarks("warnings")]


class Tally:
    """Counts problems in bounded memory. Scenarios must be added one after another."""

    def __init__(self) -> None:
        self._problems: dict[tuple[str, str, str | None], Problem] = {}
        self._wordings: Counter[tuple[str, str]] = Counter()

    def add(self, problem: Problem) -> None:
        whose = problem.kind, problem.procedure
        key: tuple[str, str, str | None] = (*whose, wording(problem.message))
        if key not in self._problems and self._wordings[whose] >= _WORDINGS:
            key = (*whose, None)
            problem.message = f"Various other messages, such as: {problem.message}"
        known = self._problems.setdefault(key, problem)
        if known is problem:
            self._wordings[whose] += 1
            return
        known.count += problem.count
        if known.scenario == problem.scenario and problem.replication < known.replication:
            known.replication, known.message = problem.replication, problem.message

    @property
    def problems(self) -> list[Problem]:
        return list(self._problems.values())


def replay_command(folder: Path, problem: Problem) -> str:
    fit = ["--scenario", problem.scenario, "--procedure", problem.procedure]
    return command_line("replay", folder, *fit, "--replication", problem.replication)
