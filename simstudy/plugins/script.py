"""A Python plugin file. Its text travels with it, so that it runs the same on any worker."""

import ast
import builtins
import linecache
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from simstudy import __version__
from simstudy.errors import InputError
from simstudy.plugins.isolation import EXCLUSIVE, isolated
from simstudy.plugins.plugin import Plugin, digest
from simstudy.plugins.registry import DECLARATIONS, Declaration

MODULE_PREFIX = "simstudy_plugin_"

_warm: set[str] = set()


@dataclass(frozen=True, eq=False)
class Script:
    path: str
    text: str
    helpers: dict[str, "Script"]  # the files beside it that it imports
    imports: tuple[str, ...]  # every other module that it imports
    builtin: bool

    @classmethod
    def read(cls, path: Path, *, builtin: bool = False, importers: tuple[Path, ...] = ()) -> "Script":
        try:
            text = _decode(path.read_bytes())
            imports = _imports(text, str(path))
        except (OSError, SyntaxError, ValueError) as error:
            raise _cannot_load(str(path), error) from error
        chain = (*importers, path)
        beside = {name: path.with_name(f"{name}.py") for name in imports}
        helpers = {
            name: cls.read(file, builtin=builtin, importers=chain)
            for name, file in beside.items()
            if file.is_file() and file not in chain and not is_library(name, file)
        }
        return cls(str(path), text, helpers, tuple(name for name in imports if name not in helpers), builtin)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Options may be instances of its classes. A fault here comes up again in each fit, as that fit's.
        with suppress(InputError):
            self.run()

    @cached_property
    def fingerprint(self) -> str:
        helpers = [helper.fingerprint for helper in self.helpers.values()]
        return digest(self.text, *helpers, __version__ if self.builtin else "")

    @cached_property
    def _module_name(self) -> str:
        return MODULE_PREFIX + digest(self.path, self.fingerprint)[:16]

    def run(self) -> ModuleType:
        """The file as a module. Each version of a file runs once in a process."""
        name = self._module_name
        with EXCLUSIVE:
            if name not in sys.modules:
                module = sys.modules[name] = ModuleType(name)
                module.__file__ = self.path
                if self.helpers:
                    vars(module)["__builtins__"] = {**vars(builtins), "__import__": self._import}
                DECLARATIONS[name] = []
                # Tracebacks quote this text, even where the file is absent or has changed.
                linecache.cache[self.path] = (len(self.text), None, self.text.splitlines(True), self.path)
                try:
                    with isolated(seed=0), warnings.catch_warnings():
                        exec(compile(self.text, self.path, "exec", dont_inherit=True), vars(module))
                except BaseException as error:
                    del sys.modules[name]
                    if isinstance(error, KeyboardInterrupt):
                        raise
                    raise _cannot_load(self.path, error) from error
            return sys.modules[name]

    def declarations(self) -> list[Declaration]:
        return DECLARATIONS[self.run().__name__]

    def function(self, plugin: Plugin) -> Callable[..., Any]:
        functions = {(found.type.kind, found.name): found.function for found in self.declarations()}
        return functions[plugin.kind, plugin.name]

    def warm_up(self) -> None:
        """Import now what its functions would import during the first fit."""
        if self._module_name not in _warm:
            _warm.add(self._module_name)
            for name in () if self.builtin else self.imports:
                with suppress(Exception):
                    import_module(name)
            for helper in self.helpers.values():
                helper.warm_up()

    def _import(self, name: str, *arguments: Any, **keywords: Any) -> ModuleType:
        helper = self.helpers.get(name)
        return helper.run() if helper else __import__(name, *arguments, **keywords)


def _decode(content: bytes) -> str:
    try:
        return decode_source(content)
    except (SyntaxError, UnicodeDecodeError):
        raise ValueError("it is not UTF-8 text. Save it as UTF-8") from None


@lru_cache
def _imports(text: str, path: str) -> tuple[str, ...]:
    names = []
    for node in ast.walk(ast.parse(text, path)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return tuple(dict.fromkeys(names))


def is_library(name: str, file: Path) -> bool:
    """Whether `import name` means an installed module, so that methods/random.py hides nothing."""
    elsewhere = [folder for folder in sys.path if Path(folder).resolve() != file.parent]
    spec = PathFinder.find_spec(name, elsewhere)
    return name in sys.stdlib_module_names or name == "simstudy" or bool(spec and spec.origin)


def _cannot_load(path: str, error: BaseException) -> InputError:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path]
    reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    remedy = "Correct it, or take the file out of the study."
    if isinstance(error, SyntaxError) and error.filename == path:
        lines, reason = [error.lineno], f"{type(error).__name__}: {error.msg}"
    elif isinstance(error, ModuleNotFoundError):
        remedy = "Install that package where simstudy is installed."
    elif isinstance(error, InputError):
        remedy = ""
    place = f"{path}, line {lines[-1]}" if lines else path
    return InputError(f"{place}: the plugin cannot be loaded. {reason.rstrip('.')}. {remedy}".rstrip())
