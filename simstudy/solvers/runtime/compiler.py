"""How kernels are declared."""

from collections.abc import Callable
from typing import Any, get_type_hints

import numba
from numba import types

from simstudy.solvers.shapes import WRITABLE

_EXACT: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_FAST: dict[str, Any] = _EXACT | {"fastmath": {"reassoc", "contract", "nsz"}}
_NO_WRAPPER: dict[str, Any] = {"no_cpython_wrapper": True}
_UNCOUNTED: dict[str, Any] = _NO_WRAPPER | {"_nrt": False}
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


def kernel(function: Callable[..., Any]) -> Any:
    """A function that Python calls, as `solvers.NAME`. It is compiled once, for its annotations."""
    declared: Any = numba.njit(function, nogil=True, **_FAST)
    declared.declared_types = _types_of(function, writable=False)
    return declared


def inner(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. It allocates nothing, so it can skip reference counting."""
    return _once_for_all_constants(numba.njit(function, **_FAST, **_UNCOUNTED))


def inlined(function: Callable[..., Any]) -> Any:
    """A step of an `inner` function. It is compiled in place, so that passing large tuples costs nothing."""
    return numba.njit(function, inline="always")


def allocating(function: Callable[..., Any]) -> Any:
    """Like `inner`, for a function that makes arrays."""
    return _once_for_all_constants(numba.njit(function, **_EXACT, **_NO_WRAPPER))


def _once_for_all_constants(function: Any) -> Any:
    """Left to itself, numba compiles a function again for each constant that it is called with."""
    if template := getattr(function, "get_call_template", None):
        function.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
    return function


def _types_of(annotated: Any, writable: bool) -> tuple[Any, ...]:
    hints = get_type_hints(annotated, include_extras=True)
    return tuple(_numba_type(hint, writable) for name, hint in hints.items() if name != "return")


def _numba_type(hint: Any, writable: bool) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if hasattr(hint, "_fields"):
        # numba converts nothing inside a named tuple, so its arrays must be writable.
        return types.BaseTuple.from_types(_types_of(hint, writable=True), hint)
    layout, *marks = hint.__metadata__
    readonly = not writable and WRITABLE not in marks
    return types.Array(numba.from_dtype(layout.dtype), layout.dimensions, "C", readonly=readonly)
