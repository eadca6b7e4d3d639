"""A Python plugin file. Its text travels with it, so that it runs the same on any worker."""

import builtins
import linecache
import sys
import warnings
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from simstudy.engine import code_digest
from simstudy.errors import InputError
from simstudy.guard.isolation import EXCLUSIVE, isolated
from simstudy.guard.watching import Digests, Watch, are_current, in_order
from simstudy.loaders.script_text import cannot_load, decode, import_statements, is_library
from simstudy.loaders.tracing import WATCHES, current_watch, importing_afresh, is_own_package, tracing
from simstudy.plugins.lineage import released_fingerprint
from simstudy.plugins.plugin import Plugin, digest
from simstudy.plugins.registry import DECLARATIONS, Declaration

MODULE_PREFIX = "simstudy_plugin_"

_warm: set[str] = set()  # the modules whose imports this process has already made


@dataclass(frozen=True, eq=False)
class Script:
    path: str
    text: str
    helpers: dict[str, "Script"]  # the files beside it that it imports
    imports: tuple[str, ...]  # every other module that it imports
    builtin: bool
    study_folder: Path | None = None

    @classmethod
    def read(
        cls,
        path: Path,
        study_folder: Path | None = None,
        *,
        builtin: bool = False,
        importers: tuple[Path, ...] = (),
    ) -> "Script":
        try:
            text = decode(path.read_bytes())
            imports = dict(import_statements(text, str(path)))
        except (OSError, SyntaxError, ValueError) as error:
            raise cannot_load(str(path), error) from error
        chain = (*importers, path)
        beside = {name: path.with_name(f"{name}.py") for name in imports}
        helpers = {
            name: cls.read(file, study_folder, builtin=builtin, importers=chain)
            for name, file in beside.items()
            if file.is_file() and file not in chain and not is_library(name, file)
        }
        others = tuple(name for name in imports if name not in helpers)
        script = cls(str(path), text, helpers, others, builtin, None if builtin else study_folder)
        script._forget_if_stale()
        return script

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        has_run = self._forget_if_stale()
        # Run it now, as options may be instances of its classes. If that fails, each fit reports the error.
        with suppress(InputError):
            self.run(afresh=has_run)

    @cached_property
    def fingerprint(self) -> str:
        if self.builtin:
            helpers = [helper.fingerprint for helper in self.helpers.values()]
            return released_fingerprint(code_digest(self.text, *helpers))
        return digest(self.own_hash, *in_order(self.loaded)) if self.loaded else self.own_hash

    @cached_property
    def loaded(self) -> Digests:
        """The user's other files that it reads when it is run."""
        return {} if self.builtin else WATCHES[self.run().__name__].loaded

    @cached_property
    def own_hash(self) -> str:
        helpers = [helper.own_hash for helper in self.helpers.values()]
        return digest(self.text, *helpers, "")  # released fingerprints end with this empty part

    @cached_property
    def _module_name(self) -> str:
        return MODULE_PREFIX + digest(self.path, self.own_hash, self.study_folder)[:16]

    def _forget_if_stale(self) -> bool:
        """Drop the module if files that it read have changed. Returns whether any version has run here."""
        with EXCLUSIVE:
            watch = WATCHES.get(self._module_name)
            if watch and not are_current(watch.loaded):
                sys.modules.pop(self._module_name, None)
            elif watch:
                watch.put_in_use()
            return any(each.plugin == Path(self.path) for each in list(WATCHES.values()))

    def run(self, afresh: bool = True) -> ModuleType:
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
                        if self.builtin:
                            self._execute(module)
                        else:
                            self._execute_watched(module, afresh)
                except BaseException as error:
                    del sys.modules[name]
                    if isinstance(error, KeyboardInterrupt):
                        raise
                    raise cannot_load(self.path, error) from error
            return sys.modules[name]

    def _execute(self, module: ModuleType) -> None:
        exec(compile(self.text, self.path, "exec", dont_inherit=True), vars(module))

    def _execute_watched(self, module: ModuleType, afresh: bool) -> None:
        path = Path(self.path)
        watch = WATCHES[module.__name__] = Watch(path, [path.parent, *filter(None, [self.study_folder])])
        with importing_afresh(watch) if afresh else nullcontext(), tracing(watch):
            self._execute(module)
            # What its functions will import counts as loaded.
            for name, statement in import_statements(self.text, self.path):
                if name not in self.helpers and is_own_package(name.partition(".")[0], watch):
                    with suppress(Exception):
                        exec(statement, {"__name__": module.__name__})
        expected = vars(self).setdefault("loaded", watch.loaded)
        watch.settle(self.fingerprint, expected)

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
        if not helper:
            return __import__(name, *arguments, **keywords)
        module = helper.run()
        if helper.loaded and (watch := current_watch()):
            watch.add(helper.loaded)
        return module
