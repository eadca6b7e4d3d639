"""Neutral comparison studies of variable selection methods."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# The public API. Names load on first use, so that `simstudy --help` imports nothing heavy.
_HOMES = {
    "Fit": "fitting.fit",
    "Initial": "fitting.initial",
    "InputError": "errors",
    "NonnegativeGarrote": "estimators",
    "NonnegativeGarroteClassifier": "estimators",
    "NotApplicable": "errors",
    "Rule": "fitting.path",
    "Sample": "fitting.sample",
    "SelectionClassifier": "estimators",
    "SelectionRegressor": "estimators",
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
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    pass


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'simstudy' has no attribute '{name}'")
    return getattr(import_module(f"simstudy.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
