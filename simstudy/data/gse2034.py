"""The breast cancer data of Wang et al. (2005), from GEO's SOFT file of series GSE2034."""

import gzip
import logging
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

from simstudy.cache import cache_folder
from simstudy.console import note, notes
from simstudy.errors import InputError

PATIENTS, PROBE_SETS, RELAPSES = 286, 22283, 107
_FILE = "GSE2034_family.soft.gz"
_URL = f"https://ftp.ncbi.nlm.nih.gov/geo/series/GSE2nnn/GSE2034/soft/{_FILE}"
_RELAPSE = "relapse (1=True)"


class DataUnavailable(InputError):
    """A named data set that is not on this machine and cannot be downloaded."""


class Expression(NamedTuple):
    values: np.ndarray  # log2, patients by probe sets
    probe_sets: np.ndarray
    relapse: np.ndarray


def data_folder() -> Path:
    """`$SIMSTUDY_DATA`, or else `data` in the cache folder."""
    return Path(os.environ.get("SIMSTUDY_DATA") or cache_folder() / "data").expanduser()


def local_copy() -> Path | None:
    """The cache or, failing that, a SOFT file that the user has put in the data folder."""
    return _cache() if _cache().is_file() else _soft_file()


def load() -> Expression:
    """The data from the cache, which is filled from a SOFT file in the data folder or by a download."""
    from filelock import FileLock

    if cached := _read_cache():
        return cached
    try:
        data_folder().mkdir(parents=True, exist_ok=True)
        with FileLock(data_folder() / "gse2034.lock"):  # jobs that start together download once
            if cached := _read_cache():
                return cached
            return install(soft) if (soft := _soft_file()) else _download()
    except (InputError, OSError) as error:
        raise DataUnavailable(
            f"gse2034 is not available: {str(error).rstrip('.')}.\n"
            f"Get {_URL}\nand put it in {data_folder()}, or run: simstudy datasets gse2034 --file {_FILE}"
        ) from None


def install(soft: Path) -> Expression:
    """Read a SOFT file and cache its data."""
    data = read_soft(soft)
    try:
        data_folder().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=data_folder()) as scratch:
            whole = Path(scratch) / "whole.npz"
            np.savez(whole, **data._asdict())
            whole.replace(_cache())
    except OSError as error:
        raise InputError(
            f"{data_folder()} cannot be written to ({error.strerror}). Set SIMSTUDY_DATA to another folder."
        ) from None
    return data


def _cache() -> Path:
    return data_folder() / "gse2034.npz"


def _soft_file() -> Path | None:
    # Some browsers unpack what they download.
    places = (data_folder() / name for name in (_FILE, _FILE.removesuffix(".gz")))
    return next((place for place in places if place.is_file()), None)


def _read_cache() -> Expression | None:
    """The cached data. A damaged cache fails its checksums, and counts as none."""
    with (
        suppress(OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile),
        _cache().open("rb") as file,
        np.load(file) as arrays,
    ):
        return Expression(*(arrays[name] for name in Expression._fields))
    return None


class _Bar:
    """A rich progress bar with the interface that pooch drives."""

    def __init__(self, progress: Progress) -> None:
        self.total = 0
        self._progress, self._task = progress, progress.add_task("", total=None)

    def update(self, size: int) -> None:
        self._progress.update(self._task, advance=size, total=self.total or None)

    def reset(self) -> None:
        self._progress.reset(self._task)

    def close(self) -> None:
        self._progress.refresh()


def _download() -> Expression:
    if os.environ.get("SIMSTUDY_OFFLINE", "") not in ("", "0"):
        raise InputError("it has not been downloaded, and SIMSTUDY_OFFLINE is set")
    import pooch

    url = os.environ.get("SIMSTUDY_GSE2034_URL") or _URL
    note(f"Downloading gse2034, once, from {url}")
    pooch.get_logger().setLevel(logging.WARNING)  # it would advise pinning a hash, but GEO regenerates files
    with tempfile.TemporaryDirectory(dir=data_folder()) as scratch:
        try:
            with Progress(BarColumn(), DownloadColumn(), TimeRemainingColumn(), console=notes) as progress:
                downloader = pooch.HTTPDownloader(progressbar=_Bar(progress), chunk_size=2**16)
                soft = Path(pooch.retrieve(url, None, _FILE, scratch, downloader=downloader))
        except OSError as error:  # the errors of requests are among these
            reason = getattr(getattr(error, "response", None), "status_code", type(error).__name__)
            raise InputError(f"the download failed ({reason})") from None
        try:
            return install(soft)
        except InputError as error:
            raise InputError(str(error).replace(str(soft), "the download")) from None


def read_soft(path: Path) -> Expression:
    """The data in a SOFT file, gzipped or not. It is judged by its content, not by a hash."""
    try:
        return _join(_series_tables(path))
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or "it is damaged or incomplete"
        raise InputError(f"{path} cannot be read: {reason}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not GEO's {_FILE}: {error}.") from None


def _series_tables(path: Path) -> list[list[str]]:
    with path.open("rb") as file:
        is_gzipped = file.read(2) == b"\x1f\x8b"
    with (gzip.open if is_gzipped else open)(path, "rt", encoding="utf-8", errors="replace") as lines:
        tables = [
            list(_table_lines(lines))
            for line in takewhile(lambda line: not line.startswith("^PLATFORM"), lines)
            if line.lower().startswith("!series_table_begin")
        ]
        while is_gzipped and lines.buffer.read(2**24):  # the checksum stands at the very end
            pass
    return [table for table in tables if table]


def _table_lines(lines: Iterator[str]) -> Iterator[str]:
    for line in lines:
        if line.lower().startswith("!series_table_end"):
            return
        if line.strip() and not line.startswith("#"):
            yield line.rstrip()
    raise EOFError


def _join(tables: list[list[str]]) -> Expression:
    matrix = next((table for table in tables if table[0].startswith("ID_REF\t")), None)
    clinical = next((table for table in tables if _RELAPSE in table[0].split("\t")), None)
    if not matrix or not clinical:
        raise ValueError(f"it has no table of {'relapses' if matrix else 'expression values'}")
    patients = matrix[0].split("\t")[1:]
    probe_sets = [line.partition("\t")[0] for line in matrix[1:]]
    column = clinical[0].split("\t").index(_RELAPSE)
    outcomes = {
        sample[0]: cells[column].strip()
        for line in clinical[1:]
        if (sample := re.search(r"GSM\d+", line)) and len(cells := line.split("\t")) > column
    }
    relapse = np.array([int(outcomes[gsm]) for gsm in patients if outcomes.get(gsm) in ("0", "1")])
    for found, expected, what in (
        ({len(patients), len(set(patients))}, PATIENTS, "patients"),
        ({len(probe_sets), len(set(probe_sets))}, PROBE_SETS, "probe sets"),
        ({len(relapse)}, PATIENTS, "patients with an outcome"),
        ({relapse.sum()}, RELAPSES, "relapses"),
    ):
        if wrong := found - {expected}:
            raise ValueError(f"it has {wrong.pop():,} {what}, not {expected:,}")
    values = np.loadtxt([line.partition("\t")[2] for line in matrix[1:]], delimiter="\t", comments=None)
    # Intensities run into the tens of thousands; their logarithms stay below 20.
    if values.shape != (PROBE_SETS, PATIENTS) or not (values.min() > 0 and 20 < values.max() < np.inf):
        raise ValueError("its values are not positive intensities, one for each patient and probe set")
    return Expression(np.log2(values.T, order="C"), np.array(probe_sets), relapse)
