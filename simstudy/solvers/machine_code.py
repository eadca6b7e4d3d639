"""A module's kernels to bytes and back, by the calls that numba's own cache makes."""

import pickle
import sys
from types import ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target


def target() -> tuple[Any, ...]:
    """What decides the code, besides the sources."""
    config: Any = numba.config
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    return versions, cpu_target.target_context.codegen().magic_tuple(), config.BOUNDSCHECK, int(config.OPT)


@global_compiler_lock
def compile_kernels(module: ModuleType) -> bytes:
    compiled = {}
    for name, kernel in _kernels(module).items():
        kernel.disable_compile(False)
        kernel.compile(kernel.declared_types)
        kernel.disable_compile()
        result = kernel.overloads[kernel.declared_types]
        if result.library.has_dynamic_globals:
            raise TypeError(f"The kernel {name} refers to an address in this process, so it cannot be kept.")
        compiled[name] = result._reduce()
    return serialize.dumps(compiled)


@global_compiler_lock
def restore_kernels(module: ModuleType, code: bytes) -> None:
    context = cpu_target.target_context
    context.refresh()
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
