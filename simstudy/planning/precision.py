"""How many replications reach a target Monte Carlo standard error.

The number comes from a pilot and is fixed before the study starts. Stopping once the study's own error
is small enough would favour runs that happen to vary little, and bias their means.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from simstudy.console import note, plural
from simstudy.design.design import Design, Precision
from simstudy.errors import InputError
from simstudy.planning.pilot import spreads
from simstudy.planning.spread import Spread
from simstudy.plugins.lineage import first_rule_replications
from simstudy.protocol.registration import registered_rule

PILOT = 100
_FEWEST = 20
_FEWEST_REPEATS = 5
_LARGEST_PILOT = 6400
_GROWTH = 4
_SURE_DF = 60  # a pilot whose variance has fewer degrees of freedom is worth enlarging


class Need(NamedTuple):
    """What one scenario needs."""

    needed: int | None  # None if the pilot could not tell
    granted: int
    procedure: str  # the procedure that needs the most replications

    @property
    def falls_short(self) -> bool:
        return self.needed is None or self.needed > self.granted


def resolve_replications(design: Design, jobs: int | None) -> Design:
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


def needs(design: Design, target: Precision, jobs: int | None) -> dict[str, Need]:
    """What each scenario that the target governs needs, by its label."""
    if target.measure == "seconds":
        raise InputError(
            "measure: timings never repeat exactly, so `seconds` cannot be a target. Choose another."
        )
    labels = set(target.scenarios)
    governed = {i: scenario for i, scenario in enumerate(design.scenarios) if scenario.label in labels}
    sizes = {
        i: _whole_repeats(min(PILOT, target.maximum), each.folds_per_repeat) for i, each in governed.items()
    }
    is_first_rule, found = registered_rule(design) == 1, {}
    while sizes:
        pilots, larger = spreads(design, target.measure, sizes, jobs), {}
        for i, size in sizes.items():
            named = dict(zip((each.label for each in design.procedures), pilots.get(i, ()), strict=False))
            label, folds = governed[i].label, governed[i].folds_per_repeat
            if is_first_rule:
                counts = {
                    name: first_rule_replications(each.variance, each.df, target.mcse)
                    for name, each in named.items()
                    if math.isfinite(each.variance)
                }
                found[label] = _need(counts, target, folds)
                continue
            found[label], is_too_small = assess(named, size, target, folds)
            if is_too_small:
                larger[i] = _GROWTH * size
        sizes = larger
    return found


def assess(pilot: Mapping[str, Spread], size: int, target: Precision, folds: int) -> tuple[Need, bool]:
    """What a scenario needs by its pilot, and whether to try a larger pilot, if the study is larger still.

    A procedure without variation is taken to need no more than those in which the pilot saw some.
    """
    counts = {name: each.replications(target.mcse, size) for name, each in pilot.items() if each.events}
    if counts:
        hardest = max(counts, key=counts.__getitem__)
        counts[hardest] = max(counts[hardest], pilot[hardest].fewest(size))
        is_out_of_reach = pilot[hardest].variance > 2 * target.maximum * target.mcse**2
        is_unsure = pilot[hardest].effective_df < _SURE_DF and not is_out_of_reach
    else:
        is_unsure = any(each.variance == 0 for each in pilot.values())
    need = _need(counts, target, folds)
    return need, is_unsure and _GROWTH * size <= min(need.granted, _LARGEST_PILOT)


def _need(counts: Mapping[str, float], target: Precision, folds: int) -> Need:
    if not counts:
        return Need(None, target.maximum, "")
    hardest = max(counts, key=counts.__getitem__)
    needed = _whole_repeats(max(counts[hardest], _FEWEST, _FEWEST_REPEATS * folds), folds)
    return Need(needed, min(needed, target.maximum), hardest)


def _whole_repeats(replications: float, folds_per_repeat: int) -> int:
    return math.ceil(replications / folds_per_repeat) * folds_per_repeat
