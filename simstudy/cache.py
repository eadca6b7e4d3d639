"""The per-user folder for downloaded data and pilots' results."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """`$SIMSTUDY_CACHE`, or else the platform's usual cache folder."""
    return Path(os.environ.get("SIMSTUDY_CACHE") or user_cache_path("simstudy")).expanduser()
