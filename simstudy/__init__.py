"""Neutral comparison studies of variable selection methods."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# The public API. Names load on first use, so that `simstudy --help` imports nothing heavy.
_HOMES = {
    "Analysis": "inference.result",
    "Dataset": "data.datasets",
    "Fit": "fitting.fit",
    "Initial": "fitting.initial",
    "InputError": "errors",
    "NonnegativeGarrote": "estimators",
    "NonnegativeGarroteClassifier": "estimators",
    "NotApplicable": "errors",
    "Population": "data.population",
    "Rule": "fitting.path",
    "Run": "store.run",
    "Sample": "fitting.sample",
    "SelectionClassifier": "estimators",
    "SelectionRegressor": "estimators",
    "Truth": "data.truth",
    "analyse": "inference.analysis",
    "bootstrap": "fitting.bootstrap",
    "initial_estimate": "fitting.initial",
    "lasso_path": "fitting.lasso",
    "load_dataset": "data.datasets",
    "measure": "plugins.registry",
    "mechanism": "plugins.registry",
    "method": "plugins.registry",
    "open_run": "store.run",
    "ridge_path": "fitting.ridge",
    "run": "runner.study",
    "unpenalised": "fitting.unpenalised",
    "write_report": "report.page",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from simstudy.data.datasets import Dataset as Dataset
    from simstudy.data.datasets import load_dataset as load_dataset
    from simstudy.data.population import Population as Population
    from simstudy.data.truth import Truth as Truth
    from simstudy.errors import InputError as InputError
    from simstudy.errors import NotApplicable as NotApplicable
    from simstudy.estimators import NonnegativeGarrote as NonnegativeGarrote
    from simstudy.estimators import NonnegativeGarroteClassifier as NonnegativeGarroteClassifier
    from simstudy.estimators import SelectionClassifier as SelectionClassifier
    from simstudy.estimators import SelectionRegressor as SelectionRegressor
    from simstudy.fitting.bootstrap import bootstrap as bootstrap
    from simstudy.fitting.fit import Fit as Fit
    from simstudy.fitting.initial import Initial as Initial
    from simstudy.fitting.initial import initial_estimate as initial_estimate
    from simstudy.fitting.lasso import lasso_path as lasso_path
    from simstudy.fitting.path import Rule as Rule
    from simstudy.fitting.ridge import ridge_path as ridge_path
    from simstudy.fitting.sample import Sample as Sample
    from simstudy.fitting.unpenalised import unpenalised as unpenalised
    from simstudy.inference.analysis import analyse as analyse
    from simstudy.inference.result import Analysis as Analysis
    from simstudy.plugins.registry import measure as measure
    from simstudy.plugins.registry import mechanism as mechanism
    from simstudy.plugins.registry import method as method
    from simstudy.report.page import write_report as write_report
    from simstudy.runner.study import run as run
    from simstudy.store.run import Run as Run
    from simstudy.store.run import open_run as open_run


def __getattr__(name: str) -> Any:
    if name in ("plots", "summary"):
        return import_module(f"simstudy.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'simstudy' has no attribute '{name}'")
    return getattr(import_module(f"simstudy.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
