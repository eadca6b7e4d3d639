"""How many replications reach a target Monte Carlo standard error.

The number comes from a pilot and is fixed before the study starts. Stopping once the study's own error
is small enough would favour runs that happen to vary little, and bias their means.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

from simstudy.console import note
from simstudy.errors import InputError
from simstudy.planning.pilot import Spread, spreads
from simstudy.runner.notices import plural

if TYPE_CHECKING:
    from simstudy.design.design import Design, Precision

PILOT = 100
_FEWEST = 20
_FEWEST_REPEATS = 5
_ASSURANCE = 0.8  # the pilot's variance is itself uncertain, so its upper confidence limit is used


class Need(NamedTuple):
    """What one scenario needs."""

    needed: int | None  # None if the pilot could not tell
    granted: int
    procedure: str  # the one that needs most

    @property
    def falls_short(self) -> bool:
        return self.needed is None or self.needed > self.granted


def resolve_replications(design: "Design", jobs: int) -> "Design":
    """The design with counts in place of its target. The same design always gets the same counts."""
    target = design.precision
    assert target
    found = needs(design, target, jobs)
    counts = sorted({need.granted for need in found.values()})
    span = " to ".join(f"{count:,}" for count in dict.fromkeys([counts[0], counts[-1]]))
    note(f"For a Monte Carlo SE of {target.mcse:g} on {target.measure}, the pilot sets {span} replications.")
    if short := sum(need.falls_short for need in found.values()):
        note(
            f"In {plural(short, 'scenario')}, the maximum of {target.maximum:,} may miss the target. "
            "`simstudy plan` shows where."
        )
    return design.with_replications({label: need.granted for label, need in found.items()})


def needs(design: "Design", target: "Precision", jobs: int) -> dict[str, Need]:
    """By label, for the scenarios that the target governs."""
    if target.measure == "seconds":
        raise InputError(
            "measure: timings never repeat exactly, so `seconds` cannot be a target. Choose another."
        )
    labels = set(target.scenarios)
    governed = {i: scenario for i, scenario in enumerate(design.scenarios) if scenario.label in labels}
    sizes = {
        i: _whole_repeats(min(PILOT, target.maximum), each.folds_per_repeat) for i, each in governed.items()
    }
    pilots = spreads(design, target.measure, sizes, jobs)
    found = {}
    for i, scenario in governed.items():
        counts = {
            procedure.label: _count(spread, target.mcse)
            for procedure, spread in zip(design.procedures, pilots.get(i, ()), strict=False)
            if math.isfinite(spread.variance)
        }
        if not counts:
            found[scenario.label] = Need(None, target.maximum, "")
            continue
        hardest, folds = max(counts, key=counts.__getitem__), scenario.folds_per_repeat
        needed = _whole_repeats(max(counts[hardest], _FEWEST, _FEWEST_REPEATS * folds), folds)
        found[scenario.label] = Need(needed, min(needed, target.maximum), hardest)
    return found


def _count(spread: Spread, mcse: float) -> float:
    from scipy.special import chdtri

    upper = spread.variance * spread.df / float(chdtri(spread.df, _ASSURANCE))
    return min(upper / mcse / mcse, 1e18)


def _whole_repeats(replications: float, folds_per_repeat: int) -> int:
    return math.ceil(replications / folds_per_repeat) * folds_per_repeat
