"""A target for a measure's mean, such as `well_calibrated>=0.8`."""

import math
import re
from typing import NamedTuple

import numpy as np

from simstudy.design.design import Design
from simstudy.design.node import match, parse_number
from simstudy.errors import InputError, suggest
from simstudy.measures.catalogue import MEASURES
from simstudy.plugins.plugin import Measure
from simstudy.reading.phrases import quoted
from simstudy.scenarios.scenario import Scenario, has_signal, spell
from simstudy.summary.readable import in_sentence

_FORM = re.compile(r"([^<>=]+)([<>]=?)([^<>=]+)")
_RELATIONS = {"<": "below", "<=": "of at most", ">": "above", ">=": "of at least"}
_JUST_SHORT = -1e-300
_SHARES = (
    *(name for name, info in MEASURES.items() if info.proportion),
    *("fpr", "fnr", "fdr", "classification_error", "f1", "auc", "concordance", "mape"),
    *("false_coverage", "interval_power"),
)
_RANGES = dict.fromkeys(_SHARES, (0, 1)) | {
    "mcc": (-1, 1),
    "pve": (-math.inf, 1),
    "relative_test_error": (1, math.inf),
    "calibration_slope": (-math.inf, math.inf),
    "calibration_intercept": (-math.inf, math.inf),
}  # the other measures are at least 0


class SizeTarget(NamedTuple):
    measure: str
    relation: str
    value: float
    own: Measure | None = None  # the user's measure, if it is not a built-in one

    @classmethod
    def parse(cls, text: str, design: Design) -> "SizeTarget":
        parts = _FORM.fullmatch(str(text).replace("≤", "<=").replace("≥", ">=").strip().strip("'"))
        value = parse_number(parts[3].strip()) if parts else None
        if not parts or value is None:
            raise InputError(
                f"--target: {quoted(str(text))} is not a measure, then <= or >=, then a number. Write "
                '--target "well_calibrated>=0.8". Without the quotes, a shell takes < and > for itself.'
            )
        own = {each.name: each for each in design.measures}
        names, typed = [*own, *MEASURES], parts[1].strip()
        if not (measure := match(typed, names)):
            raise InputError(f"--target: there is no measure {quoted(typed)}. {suggest(typed, names)}")
        return cls(measure, parts[2], float(value), own.get(measure))

    def __str__(self) -> str:
        return f"{self.measure} {self.relation} {spell(self.value)}"

    @property
    def title(self) -> str:
        return (self.own or MEASURES[self.measure]).title

    @property
    def subject(self) -> str:
        """What a sentence calls the measure."""
        return self.title if self.own else in_sentence(self.title)

    @property
    def in_words(self) -> str:
        """Such as `a mean of at least 0.8 for the AUC`."""
        return f"a mean {_RELATIONS[self.relation]} {spell(self.value)} for the {self.subject}"

    def obstacle(self, scenario: Scenario) -> str | None:
        """Why no n can meet the target, if the measure's definition tells."""
        if self.own:
            return None
        low, high = _RANGES.get(self.measure, (0, math.inf))
        side, end = ("above", high) if ">" in self.relation else ("below", low)
        if self.margins(np.array(end)) < 0:
            share = " Write a share as 0.8, and not as 80." * (self.measure in _SHARES and self.value > 1)
            return f"the {self.subject} is never {side} {end}.{share}"
        is_null = not (has_signal(scenario.factors) or scenario.mechanism)
        if self.measure == "well_calibrated" and is_null and self.margins(np.array(0)) < 0:
            return "without a signal, no model has a calibration slope near 1."
        return None

    def value_at(self, margin: float) -> float:
        value = self.value + margin if ">" in self.relation else self.value - margin
        return value if abs(value) > 1e-12 * abs(self.value) else 0.0  # the margin's rounding error

    def margins(self, values: np.ndarray) -> np.ndarray:
        """How far each value is past the target; negative if it falls short."""
        margins = values - self.value if ">" in self.relation else self.value - values
        return margins if "=" in self.relation else np.where(margins == 0, _JUST_SHORT, margins)
