"""A fit as plain values for JSON. Only selected variables are listed, so wide data stay small."""

import json
import math
import re
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from simstudy.families import FAMILIES
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.fit import own_selection
from simstudy.guard.attempt import FitResult
from simstudy.one_dataset.goodness import p_values
from simstudy.one_dataset.nested import POOLED_AUC_NOTE, NestedCV
from simstudy.one_dataset.problems import status_text
from simstudy.one_dataset.stability import Stability


def as_record(
    label: str,
    sample: Sample,
    result: FitResult,
    standard_errors: pd.DataFrame,
    nested_cv: NestedCV | None,
    *,
    is_full_model: bool,
) -> dict[str, Any]:
    """One procedure's record. The first six keys are always there, and the rest only where they apply."""
    record: dict[str, Any] = {"procedure": label, "status": status_text(result.status)}
    fit, names = result.fit, sample.names
    nothing = dict.fromkeys(["intercept", "coef", "standardized_coef"])
    if fit is None:
        return record | nothing | {"tuning": {}, "message": result.message}

    def by_name(values: np.ndarray, keep: np.ndarray = fit.coef) -> dict[str, float | None]:
        return _numbers((names[j], values[j]) for j in np.flatnonzero(keep))

    family = FAMILIES[sample.family]
    record |= nothing | {"tuning": _numbers(fit.tuning.items())}
    if fit.coef is not None:
        coef, intercept = sample.original_scale(fit)
        record["intercept"] = plain_number(intercept) if family.has_intercept else None
        record |= {"coef": by_name(coef), "standardized_coef": by_name(fit.coef)}
        if family.has_hazard_ratios:
            with np.errstate(over="ignore"):
                record["hazard_ratio"] = by_name(np.exp(coef))
    if fit.coef is None or own_selection(fit) is not None:
        record["selected"] = [names[j] for j in np.flatnonzero(fit.selected)]
    if fit.shrinkage is not None:
        record["shrinkage"] = by_name(fit.shrinkage, fit.selected)
    if fit.se is not None:
        record["se"] = by_name(fit.se / sample.scale, fit.se)
    if fit.lower is not None and fit.upper is not None:
        given = np.flatnonzero(~np.isnan(fit.lower))
        for key, ends in (("lower", fit.lower), ("upper", fit.upper)):
            record[key] = {names[j]: float(ends[j] / sample.scale[j]) for j in given}
        record["level"] = fit.level
    if fit.p_value is not None:
        record["p_value"] = by_name(fit.p_value, ~np.isnan(fit.p_value))
    elif is_full_model:  # after selection, Wald tests would mislead
        record["p_value"] = by_name(p_values(fit))
    if fit.score is not None:
        record["score"] = by_name(fit.score, ~np.isnan(fit.score))
    if label in standard_errors:
        kinds = {kind: se.to_numpy() for kind, se in standard_errors[label].items()}
        record["standardized_se"] = {kind: by_name(se, se) for kind, se in kinds.items()}
    if nested_cv:
        summary = nested_cv.summary.loc[label]
        record["nested_cv"] = {name: _numbers(summary[name].items()) for name in summary.index.unique(0)}
        if nested_cv.pooled_auc is not None:
            record |= _numbers([("pooled_auc", nested_cv.pooled_auc[label])])
            record["pooled_auc_note"] = POOLED_AUC_NOTE
    if result.warnings:
        record["warnings"] = list(result.warnings)
    return record


def stability_record(stability: Stability) -> dict[str, Any]:
    table = stability.variables(standardized=False).drop(columns="estimate")
    inclusion = table.pop("inclusion")
    return {
        "resamples": stability.resamples,
        "inclusion": _numbers(inclusion.items()),
        **{name: _numbers(column.items()) for name, column in table[inclusion > 0].items()},
        "models": stability.models.to_dict("records"),
        "pairs": stability.pairs.to_dict("records"),
    }


def json_text(records: list[dict[str, Any]]) -> str:
    """JSON has no word for infinity, but its readers take a number that is too large for it."""
    return re.sub(r"(?m)(?<=: )(-?)Infinity(?=,?$)", r"\g<1>1e999", json.dumps(records, indent=2))


def plain_number(value: float) -> float | None:
    """None for NaN and infinity, which JSON lacks."""
    return int(value) if isinstance(value, Integral) else float(value) if math.isfinite(value) else None


def _numbers(items: Iterable[tuple[str, float]]) -> dict[str, float | None]:
    return {name: plain_number(value) for name, value in items}
