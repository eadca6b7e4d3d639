"""GEO's SOFT file of series GSE2034: the expression matrix, joined to the clinical table."""

import gzip
import hashlib
import re
import zlib
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.reading.tables.cells import number

FILE = "GSE2034_family.soft.gz"
PATIENTS, PROBE_SETS, RELAPSES = 286, 22283, 107
# Two other projects recorded this hash. GEO regenerates its files, so another hash is no fault.
SHA256 = "1fa927dc72870434ba799041dcb6dcd292cbb77ab1eac203ea8e5d51272cd279"
_GZIP = b"\x1f\x8b"
_RELAPSE, _MONTHS = "relapse (1=True)", "time to relapse"


class Expression(NamedTuple):
    values: np.ndarray  # log2, patients by probe sets
    probe_sets: np.ndarray
    relapse: np.ndarray
    months: np.ndarray = np.empty(0)  # to relapse or the last follow-up; empty if the source has none
    notes: np.ndarray = np.empty(0, str)  # sentences on how the file was read


def read_soft(path: Path) -> Expression:
    """The data in a SOFT file, gzipped or not. It is judged by its content, not by a hash."""
    try:
        with path.open("rb") as file:
            is_gzipped = file.read(2) == _GZIP
        return _join(_series_tables(path, is_gzipped), _hash_notes(path) if is_gzipped else [])
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or "it is damaged or incomplete"
        raise InputError(f"{path} cannot be read: {reason}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not GEO's {FILE}: {error}.") from None


def intensities(logarithms: np.ndarray) -> np.ndarray:
    """The file's values as whole numbers of 2^-14: unlike log2's last bit, the same on every processor.

    No value with up to six decimals lies within rounding error of a half step.
    """
    return np.rint(np.exp2(logarithms + 14))


def _hash_notes(path: Path) -> list[str]:
    """A note if the gzipped file's hash is not the one on record."""
    with path.open("rb") as file:
        found = hashlib.file_digest(file, "sha256").hexdigest()
    return [
        f"The SHA-256 of this {FILE} is {found}, where others have recorded {SHA256}. GEO regenerates its "
        "files, and this one has the expected patients, probe sets and relapses, so it is used."
    ] * (found != SHA256)


def _series_tables(path: Path, is_gzipped: bool) -> list[list[str]]:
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


def _join(tables: list[list[str]], notes: list[str]) -> Expression:
    matrix = next((table for table in tables if table[0].startswith("ID_REF\t")), None)
    clinical = next((table for table in tables if _RELAPSE in table[0].split("\t")), None)
    if not matrix or not clinical:
        raise ValueError(f"it has no table of {'relapses' if matrix else 'expression values'}")
    patients = matrix[0].split("\t")[1:]
    probe_sets = [line.partition("\t")[0] for line in matrix[1:]]
    outcomes = _by_patient(clinical, _RELAPSE)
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
    are_intensities = np.isfinite(values).all() and values.max() > 20 and np.mean(values > 0) > 0.5
    if values.shape != (PROBE_SETS, PATIENTS) or not are_intensities:
        raise ValueError("its values are not intensities, one for each patient and probe set")
    if count := np.count_nonzero(values <= 0):
        values = _floored(values)
        notes.append(
            f"Intensities of 0 or less ({count:,} of {values.size:,}) have no logarithm. Each is raised to "
            "the smallest positive one of its probe set."
        )
    times = _by_patient(clinical, _MONTHS)
    months = np.array([number(times.get(gsm, ""), ".") for gsm in patients if times], dtype=float)
    return Expression(
        np.log2(values.T, order="C"), np.array(probe_sets), relapse, months, np.array(notes, str)
    )


def _floored(values: np.ndarray) -> np.ndarray:
    """Raise values of 0 or less to the least positive one of their probe set, or to 1 if it has none.

    A lower floor would make them outliers on the log scale.
    """
    least = values.min(axis=1, keepdims=True, where=values > 0, initial=np.inf)
    return np.where(values > 0, values, np.where(np.isfinite(least), least, 1))


def _by_patient(clinical: list[str], heading: str) -> dict[str, str]:
    """The cells of the column whose name starts with `heading`, by GSM number."""
    columns = [j for j, name in enumerate(clinical[0].split("\t")) if name.startswith(heading)]
    return {
        sample[0]: cells[j].strip()
        for j in columns[:1]
        for line in clinical[1:]
        if (sample := re.search(r"GSM\d+", line)) and len(cells := line.split("\t")) > j
    }
