"""Finding R, whose installers for Windows and macOS may leave it off the PATH."""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from itertools import product
from pathlib import Path

from simstudy.errors import InputError
from simstudy.plugins.lineage import version_numbers


def find_rscript() -> str:
    if found := shutil.which("Rscript"):
        return found
    for home in _homes():
        for folder in ("bin", "bin/x64"):
            if found := shutil.which("Rscript", path=Path(home, folder)):
                return found
    raise InputError(
        "R methods need R, but Rscript is not on the PATH. Install R (on Debian or Ubuntu: "
        "apt install r-base; elsewhere from www.r-project.org), or set R_HOME to its folder."
    )


def _homes() -> Iterator[str]:
    if "R_HOME" in os.environ:
        yield os.environ["R_HOME"]
    with suppress(ImportError):
        yield from _registered_homes()
    yield "/Library/Frameworks/R.framework/Resources"


def _registered_homes() -> Iterator[str]:
    """From Windows' registry: the current version, then the others, newest first."""
    registry = import_module("winreg")
    for hive, name in product((registry.HKEY_CURRENT_USER, registry.HKEY_LOCAL_MACHINE), ("R", "R64")):
        with suppress(OSError), registry.OpenKey(hive, rf"Software\R-core\{name}") as key:
            with suppress(OSError):
                yield registry.QueryValueEx(key, "InstallPath")[0]
            versions = [registry.EnumKey(key, i) for i in range(registry.QueryInfoKey(key)[0])]
            for version in sorted(versions, key=version_numbers, reverse=True):
                with suppress(OSError), registry.OpenKey(key, version) as subkey:
                    yield registry.QueryValueEx(subkey, "InstallPath")[0]
