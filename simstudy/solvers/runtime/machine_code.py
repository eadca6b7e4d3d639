"""A module's kernels to machine code, and that to bytes and back.

The bytes come from the private calls that numba's own cache makes, which any release of numba may change.
Compiling needs none of them.
"""

import pickle
from importlib.machinery import EXTENSION_SUFFIXES
from types import ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np


def compile_kernels(module: ModuleType) -> None:
    for kernel in _kernels(module).values():
        if not kernel.signatures:
            kernel.compile(kernel.declared_types)
        kernel.disable_compile()


def target() -> tuple[Any, ...]:
    """What decides the code, besides the sources."""
    from numba.core.registry import cpu_target

    config: Any = numba.config
    python = EXTENSION_SUFFIXES[0]  # names the binary interface, which differs between 3.14 and 3.14t
    versions = python, numba.__version__, llvmlite.__version__, np.__version__
    return versions, cpu_target.target_context.codegen().magic_tuple(), config.BOUNDSCHECK, int(config.OPT)


def save_kernels(module: ModuleType) -> bytes:
    from numba.core import serialize
    from numba.core.compiler_lock import global_compiler_lock

    results = {name: kernel.overloads[kernel.declared_types] for name, kernel in _kernels(module).items()}
    with global_compiler_lock:
        for name, result in results.items():
            if result.library.has_dynamic_globals:
                raise TypeError(f"The kernel {name} refers to an address in this process")
        return serialize.dumps({name: result._reduce() for name, result in results.items()})


def restore_kernels(module: ModuleType, code: bytes) -> None:
    from numba.core.compiler import CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    with global_compiler_lock:
        context = cpu_target.target_context
        rtsys.initialize(context)  # a whole `refresh` would load all that compiling needs
        for name, parts in pickle.loads(code).items():
            kernel, result = getattr(module, name), CompileResult._rebuild(context, *parts)
            context.insert_user_function(result.entry_point, result.fndesc, [result.library])
            kernel.add_overload(result)
            kernel.disable_compile()


def _kernels(module: ModuleType) -> dict[str, Any]:
    return {
        name: value
        for name, value in vars(module).items()
        if hasattr(value, "declared_types") and value.__module__ == module.__name__
    }
