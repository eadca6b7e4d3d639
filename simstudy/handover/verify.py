"""`simstudy verify`: whether a rerun has the numbers of an archive, fit by fit."""

import tempfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from simstudy.console import one_line, output, plural
from simstudy.errors import InputError
from simstudy.handover.fit_table import STATUSES, FitTable, Piece
from simstudy.handover.outputs import ARCHIVED_RESULTS
from simstudy.status import Status
from simstudy.store.folder import RESULTS, is_run
from simstudy.store.run import open_run
from simstudy.store.snapshot import open_snapshot, version_of
from simstudy.summary.excerpt import excerpt_of

_RELATIVE, _ABSOLUTE = 1e-7, 1e-10  # differences below these are taken for rounding
_MOST_SHOWN = 10


@dataclass
class _Tally:
    compared: int = 0
    absent: int = 0
    rounded: int = 0
    different: Counter[str] = field(default_factory=Counter)  # by procedure
    examples: dict[str, str] = field(default_factory=dict)


def verify_run(run: Path, archive: Path) -> bool:
    """Print how the run compares with the archived results. Returns whether it has them all, the same."""
    with _results_in(run) as new, _results_in(archive) as old:
        if new.encoding["source"] == old.encoding["source"]:
            raise InputError(f"{run} and {archive} are the same results. Name the rerun, then the archive.")
        excerpt = excerpt_of(old)
        measures = [name for name in excerpt.measures if name != "seconds"]
        table, tally = FitTable(excerpt, measures), _Tally()
        for piece in table:
            _compare(table, piece, new, tally)
    lines = list(_verdict(tally))
    output.print("\n".join(map(one_line, lines)), soft_wrap=True)
    return bool(tally.compared) and not (tally.absent or tally.different)


@contextmanager
def _results_in(path: Path) -> Iterator[xr.Dataset]:
    """The results of a run's folder, an archive, an unpacked archive or a results.nc."""
    if path.is_dir() and is_run(path):
        with open_run(path.resolve()) as run:
            yield run.results
        return
    with tempfile.TemporaryDirectory(prefix="simstudy-") as scratch:
        file = next((it for it in (path / ARCHIVED_RESULTS, path / RESULTS) if it.is_file()), path).resolve()
        try:
            if zipfile.is_zipfile(file):
                with zipfile.ZipFile(file) as packed:
                    file = Path(packed.extract(ARCHIVED_RESULTS, scratch))
            results = open_snapshot(file, version_of(file))
            results["status"]
        except (OSError, ValueError, LookupError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(
                f"There are no results to read at {path}. Name a run's folder, an archive or a {RESULTS}."
            ) from error
        with results:
            yield results


def _compare(table: FitTable, piece: Piece, new: xr.Dataset, tally: _Tally) -> None:
    labels = {
        "scenario": table.excerpt.scenarios.index.to_numpy()[piece.scenario],
        "procedure": table.excerpt.procedures.index.to_numpy()[piece.procedure],
        "replication": piece.replication,
    }
    positions = np.array([new.indexes[name].get_indexer(own) for name, own in labels.items()])
    stored = piece.status < Status.DATA_UNAVAILABLE
    rows = np.flatnonzero(stored & (positions >= 0).all(axis=0))
    tally.absent += int(stored.sum()) - len(rows)
    if not len(rows):
        return
    indices, within = zip(*(np.unique(each, return_inverse=True) for each in positions[:, rows]), strict=True)

    def read(name: str) -> np.ndarray:
        if name not in new.data_vars:
            return np.full(len(rows), np.nan)
        return new.variables[name][indices[0], :, indices[2][0] : indices[2][-1] + 1].values[
            within[0], positions[1, rows], positions[2, rows] - indices[2][0]
        ]

    status = read("status")
    present = status < Status.DATA_UNAVAILABLE
    different, rounded = np.zeros((2, len(rows)), bool)
    for name, values in zip(["status", *table.measures], [piece.status, *piece.numbers], strict=False):
        before, now = values[rows], read(name)
        apart = present & ~np.isclose(now, before, _RELATIVE, _ABSOLUTE, equal_nan=True)
        rounded |= present & (now != before) & ~np.isnan(before)
        for i in np.flatnonzero(apart & ~different):
            scenario, procedure, replication = (own[rows[i]] for own in labels.values())
            was, has = (STATUSES[it[i]] if name == "status" else f"{it[i]:.10g}" for it in (before, now))
            tally.different[procedure] += 1
            example = f"In replication {replication} of {scenario}, {name} was {was} and is {has}."
            tally.examples.setdefault(procedure, example)
        different |= apart
    tally.compared += int(present.sum())
    tally.absent += int((~present).sum())
    tally.rounded += int((rounded & ~different).sum())


def _verdict(tally: _Tally) -> Iterator[str]:
    fits = plural(tally.compared, "fit")
    if tally.different:
        yield f"The results differ in {tally.different.total():,} of the {fits} that both have."
        for procedure, count in tally.different.most_common(_MOST_SHOWN):
            yield f"  {procedure}: {plural(count, 'fit')}. {tally.examples[procedure]}"
        if len(tally.different) > _MOST_SHOWN:
            yield f"  And {plural(len(tally.different) - _MOST_SHOWN, 'more procedure')}."
    elif not tally.compared:
        yield "The two have no fit in common."
    elif tally.rounded:
        yield f"The results agree in all {fits} that both have, in {tally.rounded:,} of them up to rounding."
    else:
        yield f"The results are identical in all {fits} that both have, apart from their times."
    if tally.absent:
        yield f"The run lacks {plural(tally.absent, 'fit')} of the archive."
