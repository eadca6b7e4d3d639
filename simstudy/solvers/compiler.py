"""How kernels are declared."""

from collections.abc import Callable
from typing import Any

import numba
from numba import types

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}


def given(dimensions: int, dtype: Any = types.float64) -> Any:
    """The type of a contiguous array that a kernel only reads."""
    return types.Array(dtype, dimensions, "C", readonly=True)


def filled(dimensions: int, dtype: Any = types.float64) -> Any:
    """The type of a contiguous array that a kernel writes to."""
    return types.Array(dtype, dimensions, "C")


def kernel(*arguments: Any) -> Callable[[Callable[..., Any]], Any]:
    """A function that Python calls, as `solvers.NAME`. Stating its types lets it be compiled exactly once."""

    def declare(function: Callable[..., Any]) -> Any:
        declared: Any = numba.njit(function, nogil=True, **_OPTIONS)
        declared.declared_types = arguments
        return declared

    return declare


def inner(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. It allocates nothing, so it can skip reference counting."""
    return numba.njit(function, **_INNER_OPTIONS)
