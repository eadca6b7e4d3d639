"""Built-in procedures, factors and measures in words."""

import json
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from simstudy.families import FAMILIES
from simstudy.plugins.lineage import FIRST_METHODS
from simstudy.plugins.notation import read_spec

if TYPE_CHECKING:  # `simstudy fit` uses this module, and starts more quickly without a run's libraries
    import xarray as xr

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

# The factors are in order of importance. When panels run out, the last ones are averaged over first.
FACTOR_TITLES = {
    "snr": "Signal-to-noise ratio",
    "r2": "R²",
    "auc": "AUC of the true model",
    "effect": "Effect",
    "sigma": "Sigma",
    "epv": "Events per variable",
    "n": "Sample size n",
    "p": "Number of covariates p",
    "correlation": "Correlation structure",
    "rho": "Correlation ρ",  # noqa: RUF001
    "sparsity": "Number of true variables",
    "prevalence": "Prevalence",
    "censoring": "Censored share",
    "missing": "Share of values missing",
    "shape": "Weibull shape",
    "beta": "True coefficients",
}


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


def in_sentence(title: str) -> str:
    """A built-in measure's title as it is written in the middle of a sentence."""
    return title if title.startswith(("AUC", "Brier", "F1", "Matthews")) else title[0].lower() + title[1:]


def run_names(results: "xr.Dataset") -> dict[str, str]:
    """The names of all the run's procedures by their labels, so that no filter changes them."""
    labels = [str(label) for label in results["procedure"].values]
    least_squares = all_least_squares(results["family"].values if "family" in results.coords else ())
    return distinct(
        {
            label: readable(label, least_squares=least_squares) if is_renamed else label
            for label, is_renamed in zip(labels, _is_renamed(results), strict=True)
        }
    )


def method_names(results: "xr.Dataset") -> dict[str, str]:
    """The names of the run's built-in methods, but for those that a user's method has for its own name."""
    used = results["method_name"].values if "method_name" in results.coords else ()
    return {name: _method(name) for name in _built_in(results) if _method(name) not in used}


def all_least_squares(families: Iterable[object]) -> bool:
    """Whether an unpenalised fit is one by least squares in each of these families."""
    return all(FAMILIES[name].least_squares for name in set(map(str, families)) if name in FAMILIES)


def distinct(names: dict[str, str]) -> dict[str, str]:
    """A procedure keeps its label if its name would be the name or the label of another."""
    counts = Counter(names.values())
    return {
        label: name if counts[name] == 1 and name not in names else label for label, name in names.items()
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
