"""Where the methods and designs that ship with simstudy are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A checkout keeps them beside the package; a wheel carries them inside it.
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

METHODS = _ROOT / "methods"
DESIGNS = _ROOT / "designs"
