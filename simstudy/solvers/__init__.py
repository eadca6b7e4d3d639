"""Compiled kernels: arrays in, arrays out.

They load on first use, so that reading a design or a run does not pay for numba. Throughout, a matrix
`columns` holds one covariate per *row*, and `share` gives each of the n observations being fitted the weight
1/n and all others 0. Kernels do not check bounds: `simstudy.fitting` prepares and pads their arrays.
"""

from functools import cache
from importlib import import_module
from typing import Any

_KERNELS = {
    "active_set": ["follow_path"],
    "best_subset": ["best_subsets"],
    "homotopy": ["trace_paths", "traced_coef", "traced_errors"],
    "newton": ["refit"],
    "scoring": ["fold_errors", "summarise_folds"],
    "stepwise": ["backward_order", "forward_order"],
    "tridiagonal": ["ridge_solutions"],
}


@cache
def load() -> dict[str, Any]:
    """Load every kernel, compiling them if this is the first time on this machine."""
    from simstudy.solvers.compiler import compiling

    with compiling():
        return {
            name: getattr(import_module(f"{__name__}.{module}"), name)
            for module, names in _KERNELS.items()
            for name in names
        }


def __getattr__(name: str) -> Any:
    if not any(name in names for names in _KERNELS.values()):
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    globals().update(load())
    return globals()[name]
