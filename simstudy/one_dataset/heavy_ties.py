"""A note for data whose tied events are many enough to bias Breslow's estimates."""

import numpy as np

from simstudy.fitting.data.sample import Sample
from simstudy.scoring.censored import SortedOutcome

# The share of its risk set that fails together with the average event. At this value Breslow's
# coefficients are about 3% smaller than Efron's.
_HEAVY = 0.04


def heavy_ties_notes(sample: Sample) -> list[str]:
    """A note that advises Efron's method, if Breslow's is used on heavy ties; otherwise an empty list."""
    if sample.ties != "breslow" or not sample.y.any():
        return []
    sets = SortedOutcome(sample.outcome)
    ends = np.flatnonzero(sets.completed)
    events, at_risk = sets.completed[ends], ends + 1
    if np.average((events - 1) / at_risk, weights=events) < _HEAVY:
        return []
    times = f"{len(ends):,} distinct times" if len(ends) > 1 else "one time"
    return [
        f"The {events.sum():,} events fall on only {times}. With so many ties, Breslow's method pulls "
        "coefficients towards 0. Efron's, the default of R's coxph, does so far less: use --ties efron "
        "(in Python, ties='efron')."
    ]
