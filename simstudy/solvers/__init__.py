"""Compiled kernels: arrays in, arrays out.

Each module is loaded or compiled on first use, so that nobody pays for the others. Throughout, a matrix
`columns` holds one covariate per *row*, and `share` gives each of the n observations being fitted the weight
1/n and all others 0. Kernels do not check bounds: `simstudy.fitting` prepares and pads their arrays.
"""

import warnings
from functools import cache
from importlib import import_module
from threading import RLock
from types import ModuleType
from typing import Any

from simstudy import stopwatch
from simstudy.errors import InputError

_KERNELS = {
    "active_set": ["follow_path"],
    "best_subset": ["best_subsets"],
    "binning": ["pool_and_rank"],
    "designs": ["copy_multiplied"],
    "dual_bounds": ["gain_bounds"],
    "exchange": ["exchange_subsets"],
    "concave_likelihood": ["walk_likelihood"],
    "concave_squares": ["walk_squares"],
    "first_entries": ["first_entries_in"],
    "homotopy": ["traced_coef", "traced_errors"],
    "neighbours": ["refit_neighbours"],
    "newton": ["refit"],
    "partial_bounds": ["partial_gain_bounds"],
    "ranking": ["concordant_pairs", "pool_by_score", "risk_set_moments"],
    "repack": ["compress", "unpack"],
    "scoring": ["fold_errors", "summarise_folds"],
    "stepwise": ["backward_order", "forward_order", "nested_fits"],
    "survival": ["partial_derivatives", "partial_fold_errors"],
    "tiled_bounds": ["first_gain_bounds"],
    "tridiagonal": ["ridge_solutions"],
}
_MODULES = {name: module for module, names in _KERNELS.items() for name in names}
_loading = RLock()


class Unavailable(InputError):
    """The kernels cannot run in this process. That is no method's failure, so it stops the work."""


def load() -> dict[str, Any]:
    """Every kernel, compiled if need be. This fills a cache ahead of its use."""
    return {name: getattr(_ready(module), name) for name, module in _MODULES.items()}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    globals()[name] = getattr(_ready(_MODULES[name]), name)
    return globals()[name]


def _ready(module: str) -> ModuleType:
    # The fit that happens to come first gets neither the time nor the warnings.
    with stopwatch.paused(), _loading, warnings.catch_warnings(action="ignore"):
        return _load_module(module)


@cache
def _load_module(name: str) -> ModuleType:
    try:
        from numba import config

        if not vars(config)["DISABLE_JIT"]:
            from simstudy.solvers.kernel_cache import make_ready

            module = import_module(f"{__name__}.{name}")
            make_ready(module, __name__)
            return module
    except Exception as error:
        raise Unavailable(
            f"The solver {name} cannot be compiled. {type(error).__name__}: {error}\n"
            "Install simstudy afresh, with a numba that suits this Python and numpy."
        ) from error
    raise Unavailable(
        "NUMBA_DISABLE_JIT is set, but simstudy's solvers run only when they are compiled. "
        "Unset it and repeat the command."
    )
