"""What people read for a procedure: its label, or a name in words if it is built in and has no label."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from simstudy.errors import InputError
from simstudy.families import FAMILIES
from simstudy.plugins.lineage import FIRST_METHODS
from simstudy.plugins.notation import read_spec
from simstudy.plugins.procedure import Procedure

if TYPE_CHECKING:  # `simstudy fit` uses this module, and starts more quickly without a run's libraries
    import xarray as xr

    from simstudy.summary.excerpt import Excerpt

_METHODS = {
    "nng": "Garrote",
    "ols": "Full model",
    "backward": "Backward elimination",
    "forward": "Forward selection",
    "stepwise": "Stepwise selection",
    "univariable": "Univariable screening",
    "scad": "SCAD",
    "mcp": "MCP",
    "sklearn": "scikit-learn",
}  # the others are their names, written as words

# Each option's values in words, with "" for any other value. An unlisted option reads `name value`.
_OPTIONS = {
    "estimator": {"": "{}"},
    "initial": {"ols": "unpenalised", "lasso_1se": "1SE lasso", "elastic_net": "elastic net"}
    | {"firth": "Firth", "": "{}"},
    "rule": {"opt": "CV", "1se": "1SE", "aic": "AIC", "bic": "BIC", "ebic": "EBIC"}
    | {"oracle": "oracle tuning", "oracle_f1": "oracle F1 tuning", "": "{}"},
    "alpha": {"": "\N{GREEK SMALL LETTER ALPHA} = {}"},
    "then": {"": "then backward at {}"},
    "penalty": {"": "λ = {}"},
    "gamma": {"": "\N{GREEK SMALL LETTER GAMMA} = {}"},
    "phi": {"": "φ = {}"},
    "phis": {"": "{} blends"},
    "l1_ratio": {"": "L1 ratio {}"},
    "stop": {"best": "best step", "first": "first stop"},
    "min_size": {"": "size ≥ {}"},
    "max_size": {"": "size ≤ {}"},
    "pfer": {"": "PFER {}"},
    "subsamples": {"": "{} subsamples"},
    "grouped": {"true": "grouped", "false": "ungrouped"},
    "refit_initial": {"true": "initial refitted", "false": "initial not refitted"},
    "shrinkage": {"none": "no shrinkage", "global_nonnegative": "nonnegative global shrinkage"}
    | {"": "{} shrinkage"},
    "se": {"none": "no SE", "lqa": "LQA SE", "bootstrap_tuned": "tuned bootstrap SE", "": "{} SE"},
    "inference": {"none": "no inference", "naive": "naive refit", "split": "sample split"}
    | {"fission": "data fission", "": "{}"},
    "params": {"": "{}"},
    "impute": {"none": "no imputation", "complete_cases": "complete cases", "": "{} imputation"},
    "imputations": {"": "m = {}"},
    "pool": {"average": "averaged", "majority": "majority vote"},
}


def named(excerpt: "Excerpt") -> "Excerpt":
    """The excerpt with readable names for its procedures and methods. Filter it first, by the labels."""
    from simstudy.summary import oracles

    unreachable = oracles.among(excerpt.results, excerpt.positions)
    names = {
        label: name.removesuffix(oracles.MARK) + oracles.MARK if label in unreachable else name
        for label, name in names_of(excerpt).items()
    }
    procedures, policy = excerpt.procedures.rename(index=names), excerpt.policy
    if "method_name" in procedures:
        ours = _built_in(excerpt.results)
        procedures["method_name"] = procedures["method_name"].replace({name: _method(name) for name in ours})
    return replace(
        excerpt,
        procedures=procedures,
        positions=excerpt.positions.rename(index=names),
        policy=replace(policy, fallback_label=names.get(policy.fallback_label, "")),
    )


def names_of(excerpt: "Excerpt") -> dict[str, str]:
    """The name of each procedure of the run, by what the excerpt calls it. A code stays a code."""
    labels = excerpt.positions.index
    return dict(zip(labels, labels if excerpt.blind else _names(excerpt.results).values(), strict=True))


def names_for(procedures: Mapping[str, Procedure], *, least_squares: bool = False) -> dict[str, str]:
    """The names of procedures outside a run, by their labels."""
    return _distinct(
        {
            label: readable(label, least_squares=least_squares) if _is_spec(label, procedure) else label
            for label, procedure in procedures.items()
        }
    )


def key_to(names: Mapping[str, str]) -> dict[str, str]:
    """The label for each name that differs from it, given the names by their labels."""
    return {name: label for label, name in names.items() if name != label}


def key_of(excerpt: "Excerpt") -> dict[str, str]:
    """The key for the chosen procedures and the fallback, before or after `named`. It is empty if blinded."""
    if excerpt.blind:
        return {}
    pairs = list(_names(excerpt.results).items())
    fallback = [excerpt.policy.fallback] if excerpt.policy.kind == "fallback" else []
    return key_to(dict(pairs[position] for position in [*excerpt.chosen, *fallback]))


def readable(spec: str, *, least_squares: bool = False) -> str:
    """`Garrote (ridge, 1SE)` for `nng:initial=ridge,rule=1se`."""
    method, options = read_spec(spec)
    if options.get("impute", "multiple") != "multiple":
        options = {name: value for name, value in options.items() if name != "imputations"}
    words = {name: _option(name, options[name]) for name in [*_OPTIONS, *options] if name in options}
    if least_squares and options.get("initial") == "ols":
        words["initial"] = "OLS"
    title = words.pop("estimator", "").rpartition(".")[2] or _method(method)
    return f"{title} ({', '.join(words.values())})" if words else title


def _names(results: "xr.Dataset") -> dict[str, str]:
    """Name all the run's procedures, so that no filter changes their names."""
    labels = [str(label) for label in results["procedure"].values]
    families = set(results["family"].values) if "family" in results.coords else ()
    least_squares = all(FAMILIES[name].least_squares for name in families if name in FAMILIES)
    return _distinct(
        {
            label: readable(label, least_squares=least_squares) if is_renamed else label
            for label, is_renamed in zip(labels, _is_renamed(results), strict=True)
        }
    )


def _distinct(names: dict[str, str]) -> dict[str, str]:
    """A procedure keeps its label if its name would be the name or the label of another."""
    counts = Counter(names.values())
    return {
        label: name if counts[name] == 1 and name not in names else label for label, name in names.items()
    }


def _is_spec(label: str, procedure: Procedure) -> bool:
    """Whether the label only spells out a built-in procedure, apart from an imputation that all share."""
    if not procedure.method.ours or label.partition(":")[0] != procedure.method.name:
        return False
    try:
        typed = read_spec(label.lower())[1]
    except InputError:
        return False
    added = {"impute", "imputations"} - typed.keys()
    return typed == {
        name: text for name, text in read_spec(procedure.spec.lower())[1].items() if name not in added
    }


def _is_renamed(results: "xr.Dataset") -> np.ndarray:
    labels = results["procedure"].values
    if not {"spec", "method_name"} <= set(results.coords):
        return np.zeros(len(labels), dtype=bool)
    given = json.loads(results.attrs.get("given_labels", "[]"))
    unlabelled = (labels == results["spec"].values) & ~np.isin(labels, given)
    return unlabelled & np.isin(results["method_name"].values, _built_in(results))


def _built_in(results: "xr.Dataset") -> list[str]:
    """The run's built-in methods. Release 0.1.0 did not record them, but no user could take their names."""
    return results.attrs.get("built_in_methods", " ".join(FIRST_METHODS)).split()


def _method(name: str) -> str:
    return _METHODS.get(name) or name.replace("_", " ").capitalize()


def _option(name: str, value: str) -> str:
    words, plain = _OPTIONS.get(name, {}), name.replace("_", " ")
    if value.lower() == "none" and "none" not in words:
        return f"{plain} not set"
    return words.get(value.lower()) or words.get("", f"{plain} {{}}").format(value)
