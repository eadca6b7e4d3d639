"""Plugins declared by code that Python ran itself: a notebook, a script or an installed package."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle

from simstudy.errors import InputError
from simstudy.guard.watching import Watch
from simstudy.loaders.tracing import WATCHES, install_hook
from simstudy.plugins.plugin import Plugin, digest

# What Python and libraries keep in a class for their own use. Every other attribute can be a setting.
_MACHINERY = re.compile(
    r"__\w+__|_[^_]\w*_|_abc_impl|_is_(runtime_)?protocol|_fields|_field_defaults|_sklearn_\w+"
)
_PYDANTIC_DEFAULTS = ("__pydantic_fields__", "__private_attributes__")


class LiveCode:
    """A function that exists in this process, and reaches workers through cloudpickle."""

    def __init__(self, function: Callable[..., Any], module: str) -> None:
        self._function: Callable[..., Any] | None = function
        self._pickled = b""
        self.fingerprint = digest(*_ingredients(function, module.partition(".")[0], set()))
        self._place = Path.cwd() / getattr(function, "__name__", "function")
        self._watch()

    def __getstate__(self) -> dict[str, Any]:
        self._pickled = self._pickled or _pickle(self._function)
        return {**vars(self), "_function": None}

    def function(self, plugin: Plugin | None = None) -> Callable[..., Any]:
        self._function = self._function or cloudpickle.loads(self._pickled)
        if isinstance(self._function, FunctionType):
            install_hook()
            code = self._function.__code__
            WATCHES[code.co_filename, code.co_firstlineno] = self._watch()
        return self._function

    def _watch(self) -> Watch:
        """A watch on the files that the function reads below the session's working folder."""
        watch = Watch(self._place, [self._place.parent])
        watch.settle(self.fingerprint, {})
        return watch

    def warm_up(self) -> None:
        """There is nothing to do, since unpickling has imported what the function refers to."""


def _pickle(function: Any) -> bytes:
    """Pickle the function's code rather than its name, where possible, as a worker may lack its module."""
    module = sys.modules.get(getattr(function, "__module__", ""))
    if module and not _is_installed(module):
        cloudpickle.register_pickle_by_value(module)
        try:
            with suppress(Exception):
                return bytes(cloudpickle.dumps(function))
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(function))
    except Exception as error:
        raise InputError(
            f"The function {getattr(function, '__name__', function)} cannot be sent to the workers: {error}. "
            "Make that object inside the function, or move the function to a plugin file."
        ) from error


def _is_installed(module: ModuleType) -> bool:
    parts = Path(getattr(module, "__file__", None) or "").parts
    package = module.__name__.partition(".")[0]
    in_site = "site-packages" in parts or "dist-packages" in parts
    return in_site or package in (*sys.stdlib_module_names, "simstudy")


def _is_users(module_name: str | None, package: str) -> bool:
    module = sys.modules.get(module_name or "")
    return not module or module.__name__.partition(".")[0] == package or not _is_installed(module)


def _ingredients(value: Any, package: str, seen: set[int]) -> Iterator[object]:
    """All that decides what a function does: its code, and the values and users' functions that it refers to.

    Positions are left out, so that running a cell again, or editing another, computes nothing anew.
    """
    value = getattr(value, "py_func", value) if callable(value) else value  # a numba kernel's Python function
    if isinstance(value, FunctionType | type | ModuleType | list | dict):
        if id(value) in seen:
            return
        seen.add(id(value))
    parts: list[Any] = []
    if isinstance(value, ModuleType):
        yield value.__name__
        if _is_users(value.__name__, package) and Path(getattr(value, "__file__", None) or "").is_file():
            yield Path(str(value.__file__)).read_bytes()
        if not _is_installed(value):
            parts = [
                sys.modules[name] for name in sorted(sys.modules) if name.startswith(f"{value.__name__}.")
            ]
    elif isinstance(value, FunctionType | type) and not _is_users(value.__module__, package):
        yield f"{value.__module__}.{value.__qualname__}"
        parts = [getattr(value, "__wrapped__", None)]
    elif isinstance(value, FunctionType):
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__]
        parts += [value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # an empty cell
                parts.append(cell.cell_contents)
        parts += [member for name, member in vars(value).items() if not _MACHINERY.fullmatch(name)]
    elif isinstance(value, type):
        members = {name: getattr(member, "fget", member) for name, member in vars(value).items()}
        parts = [value.__bases__]
        parts += [member for name, member in members.items() if callable(member) or _is_setting(name)]
        parts += [type(value)] if _is_users(type(value).__module__, package) else []
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        parts = list(value.co_consts)
    elif isinstance(value, partial):
        parts = [value.func, value.args, value.keywords]
    elif isinstance(value, cached_property):
        parts = [value.func]
    elif isinstance(value, list | tuple | dict):
        parts = [*value, *value.values()] if isinstance(value, dict) else list(value)
        parts += [type(value)] if _is_users(type(value).__module__, package) else []
        yield len(value)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif value is None or isinstance(value, str | bytes | int | float):
        yield repr(value)
    else:
        import joblib

        parts = [type(value), getattr(value, "__wrapped__", None)]
        state = getattr(value, "__dict__", None)
        try:
            yield joblib.hash(value)
        except Exception:
            # What cannot be pickled is known by its type and, if it is the user's, by its attributes.
            is_own = isinstance(value, SimpleNamespace) or _is_users(type(value).__module__, package)
            parts += [state] if is_own else []
        # A pickle names functions and classes, but does not hold their code.
        held = [value.__func__, value.__self__] if isinstance(value, MethodType) else []
        held += [each for each in (state or {}).values() if isinstance(each, FunctionType | type)]
        parts += [each for each in held if _is_users(getattr(each, "__module__", None), package)]
    for part in parts:
        yield from _ingredients(part, package, seen)


def _is_setting(name: str) -> bool:
    return name in _PYDANTIC_DEFAULTS or not _MACHINERY.fullmatch(name)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
