"""Choosing some of a design's scenarios, by the conditions that also filter a summary."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from simstudy.design.adaptation import ChosenScenarios
from simstudy.design.design import Design
from simstudy.errors import InputError, suggest
from simstudy.scenarios.scenario import with_absent_named

Conditions: TypeAlias = Mapping[str, Any] | str | Iterable[str] | None


def narrowed(design: Design, conditions: Conditions) -> Design:
    """The design with the scenarios that meet all the conditions, given as a mapping or as NAME=VALUE."""
    if not conditions:
        return design
    import numpy as np
    import pandas as pd

    from simstudy.summary.filters import as_list, as_text, matches, parse_where, usual_values

    where = conditions if isinstance(conditions, Mapping) else parse_where(as_list(conditions))
    table = pd.DataFrame(with_absent_named([each.factors for each in design.scenarios]))
    table["scenario"] = [each.label for each in design.scenarios]
    keep = np.ones(len(table), dtype=bool)
    for name, wanted in where.items():
        if name not in table:
            raise InputError(f"--where: '{name}' is not a factor of this design. {suggest(name, table)}")
        keep &= matches(table[name], wanted, f"--where {name}", usual_values(table, name))
    if not keep.any():
        raise InputError(f"--where: no scenario meets all the conditions on {', '.join(where)}. Drop one.")
    if keep.all():
        return design

    text = " and ".join(f"{name}={','.join(map(as_text, as_list(wanted)))}" for name, wanted in where.items())
    positions, labels = np.flatnonzero(keep).tolist(), table["scenario"]
    left_out, precision = frozenset(labels[~keep]), design.precision
    if precision:
        governed = tuple(label for label in precision.scenarios if label not in left_out)
        precision = precision._replace(scenarios=governed) if governed else None
    return replace(
        design,
        scenarios=tuple(design.scenarios[i] for i in positions),
        precision=precision,
        subset=ChosenScenarios([text], positions, len(table)),
        left_out=left_out,
    )
