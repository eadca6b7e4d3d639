"""Reading a Python file's text, and saying where it fails."""

import ast
import sys
import traceback
from functools import lru_cache
from importlib.machinery import PathFinder
from importlib.util import decode_source
from pathlib import Path

from simstudy.errors import InputError


def decode(content: bytes) -> str:
    try:
        return decode_source(content)
    except (SyntaxError, UnicodeDecodeError):
        raise ValueError("it is not UTF-8 text. Save it as UTF-8") from None


@lru_cache
def import_statements(text: str, path: str) -> list[tuple[str, str]]:
    """Each module that is imported anywhere in the text, with a statement that imports it so."""
    found = []
    for node in ast.walk(ast.parse(text, path)):
        if isinstance(node, ast.Import):
            found += [(alias.name, f"import {alias.name}") for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            found.append((node.module, ast.unparse(node)))
    return found


def is_library(name: str, file: Path) -> bool:
    """Whether `import name` means an installed module, so that methods/random.py hides nothing."""
    elsewhere = [folder for folder in sys.path if Path(folder).resolve() != file.parent]
    spec = PathFinder.find_spec(name, elsewhere)
    return name in sys.stdlib_module_names or name == "simstudy" or bool(spec and spec.origin)


def cannot_load(path: str, error: BaseException) -> InputError:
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
