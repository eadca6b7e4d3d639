"""Reading a stored run. Nothing here runs or imports a plugin."""

import atexit
import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, fields
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.errors import InputError, suggest
from simstudy.locks import Busy
from simstudy.status import Status
from simstudy.store.block_store import BlockStore, Cells
from simstudy.store.coefficients import Coefficients, by_procedure
from simstudy.store.folder import RESULTS, lock, manifest_of
from simstudy.store.manifest import Manifest, read_manifest
from simstudy.store.problems import Problem, Tally, replay_command, troubles
from simstudy.store.results import complete_cells, write_results
from simstudy.store.snapshot import open_snapshot, version_of


class Run:
    """A study's stored results, as they were when `open_run` made it, even if the folder is run again.

    Get one from `open_run`. A `with` block closes its file at the end.

    Args:
        path: The run's folder, which is kept as the attribute `path`.
        manifest: The contents of its `run.json`, which `open_run` reads.

    Examples:
        >>> import simstudy
        >>> design = {"scenarios": [{"n": 30, "p": 5, "sparsity": 2, "snr": 2}], "methods": ["ols", "oracle"]}
        >>> _ = simstudy.run(design, "my_run", replications=3, jobs=1, report=False)  # doctest: +ELLIPSIS
        n=30 p=5 ...
        >>> run = simstudy.open_run("my_run")
        >>> run.coefficients(0)["ols"].estimate.shape  # replications by covariates
        (3, 5)
        >>> run.problems().empty
        True
        >>> run.close()
    """

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path = path
        self._manifest = manifest
        self._folder = path.absolute()
        self._version = version_of(self._folder / RESULTS)
        self._stores = block_stores_of(self._folder, manifest)
        if not self._is_current():  # a run has begun since the manifest was read
            self._version = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close results.nc. It is opened again if it is needed."""
        if (results := vars(self).pop("results", None)) is not None:
            results.close()

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @property
    def design_text(self) -> str:
        """The design that was run, as YAML."""
        return self._manifest.design_as_run

    @property
    def provenance(self) -> dict[str, Any]:
        """The software, platform, plugins and data that made the results."""
        return self._manifest.provenance

    @property
    def registration(self) -> dict[str, Any] | None:
        """How the run compares with its registered protocol, if it has one."""
        return self._manifest.registration

    @property
    def is_partial(self) -> bool:
        """Whether some planned fits have not been run yet."""
        return bool(self.results.attrs["partial"])

    @cached_property
    def results(self) -> xr.Dataset:
        """Every measure by scenario, procedure and replication. Values are read when they are used."""
        with suppress(OSError, ValueError, KeyError, RuntimeError):
            return open_snapshot(self._folder / RESULTS, self._version)
        # The run was stopped, or is still going, or has been run again, or the file is damaged.
        with suppress(OSError, InputError, Busy), lock(self._folder, timeout=0):
            listed = [store and {*store.entries, *store.damaged} for store in self._stores]
            stored = [store and {*store.entries} for store in block_stores_of(self._folder, self._manifest)]
            if self._is_current() and listed == stored:
                return self._gather_results(self._folder)
        elsewhere = Path(tempfile.mkdtemp(prefix="simstudy-"))
        atexit.register(shutil.rmtree, elsewhere, ignore_errors=True)
        return self._gather_results(elsewhere)

    def _is_current(self) -> bool:
        stored = read_manifest(self._folder)
        return stored is not None and json.dumps(asdict(stored)) == json.dumps(asdict(self._manifest))

    def _gather_results(self, folder: Path) -> xr.Dataset:
        write_results(folder / RESULTS, self._manifest, self._stores)
        return open_snapshot(folder / RESULTS, version_of(folder / RESULTS))

    def problems(self) -> pd.DataFrame:
        """List the failures, the fits that do not apply or lack their data, and the warnings.

        Returns:
            A row for each `procedure`, `kind` and `message`, with its `count` over all scenarios. `scenario`
            and `replication` give the first case, which the command in `replay` runs again.
        """
        rows = [asdict(each) | {"replay": replay_command(self.path, each)} for each in self._problems]
        return pd.DataFrame(rows, columns=[*(field.name for field in fields(Problem)), "replay"])

    @cached_property
    def _problems(self) -> list[Problem]:
        tally = Tally()
        columns = {measure.column for measure in self._manifest.measures}
        labels = [procedure.label for procedure in self._manifest.procedures]
        for i, scenario in enumerate(self._manifest.scenarios):
            absent = np.ones((len(labels), scenario.replications), bool)
            for cells in self._cells(i):
                absent[cells.procedure, cells.replication - 1] = False
                for problem in _problems_in(cells, labels, scenario.label, columns):
                    tally.add(problem)
            for label, row in zip(labels, absent, strict=True):
                if (reason := scenario.unavailable) and row.any():
                    first, count = int(row.argmax()) + 1, int(row.sum())
                    tally.add(Problem("data_unavailable", label, scenario.label, first, count, reason))
        return sorted(tally.problems, key=lambda problem: (labels.index(problem.procedure), problem.kind))

    def coefficients(self, scenario: str | int) -> dict[str, Coefficients]:
        """Read the coefficients of the usable fits in one scenario.

        Args:
            scenario: Its label, or its position from 0.

        Returns:
            For each procedure that has such fits, by its label, an object with the covariates' `names`, the
            true coefficients `truth` and the mask of true variables `support`, where those are known, and a
            row for each fit in `replication`, `estimate`, `intercept`, `selected`, `se`, `df`, `lower`,
            `upper`, `level`, `p_value`, `score` and `target`, which is what each interval should hold. All
            are on the covariates' original scale, and `estimate`, `selected` and `se` are sparse. An array
            that no fit has is None. A fit without coefficients has the estimate NaN for the covariates that
            it uses.

        Raises:
            InputError: If the run has no such scenario.
        """
        index = self._position(scenario)
        store, parts = self._stores[index], [cells.only(usable) for cells, usable in self._usable(index)]
        if store is None or not parts:
            return {}
        found = by_procedure(parts, *store.read_source())
        return {each.label: found[i] for i, each in enumerate(self._manifest.procedures) if i in found}

    def tuning(self, scenario: str | int) -> pd.DataFrame:
        """Read the tuning values that the methods chose in one scenario.

        Args:
            scenario: Its label, or its position from 0.

        Returns:
            A row for each usable fit, with its `procedure`, its `replication` and a column for each value.

        Raises:
            InputError: If the run has no such scenario.
        """
        frames = []
        for cells, usable in self._usable(self._position(scenario)):
            values = cells.take(cells.block.dense("tuning"))[usable]
            index = [cells.procedure[usable], cells.replication[usable]]
            frames.append(pd.DataFrame(values, index, cells.block.header["tuning"]))
        if not frames:
            return pd.DataFrame(columns=["procedure", "replication"])
        table = pd.concat(frames).sort_index().sort_index(axis="columns").dropna(axis="columns", how="all")
        table = table.rename_axis(["procedure", "replication"]).reset_index(allow_duplicates=True)
        table.isetitem(0, np.array([each.label for each in self._manifest.procedures])[table.iloc[:, 0]])
        return table

    def _position(self, scenario: str | int) -> int:
        labels = [record.label for record in self._manifest.scenarios]
        if not isinstance(scenario, str) and 0 <= scenario < len(labels):
            return scenario
        if scenario not in labels:
            raise InputError(f"{self.path} has no scenario '{scenario}'. {suggest(str(scenario), labels)}")
        return labels.index(str(scenario))

    def _cells(self, scenario: int) -> Iterator[Cells]:
        planned = range(1, self._manifest.scenarios[scenario].replications + 1)
        return complete_cells(self._manifest, self._stores[scenario], planned)

    def _usable(self, scenario: int) -> Iterator[tuple[Cells, np.ndarray]]:
        for cells in self._cells(scenario):
            if (usable := cells.take(cells.block.status) == Status.OK).any():
                yield cells, usable


def open_run(path: str | PathLike[str]) -> Run:
    """Open a run's folder, whether it is finished, stopped or still going. No plugin is run.

    Args:
        path: The folder, or the `results.nc` in it.

    Returns:
        The `Run`, as it is at this moment.

    Raises:
        InputError: If the folder holds no run, or one in a newer format.

    Examples:
        >>> import simstudy
        >>> design = {"scenarios": [{"n": 30, "p": 5, "sparsity": 2, "snr": 2}], "methods": ["ols", "oracle"]}
        >>> _ = simstudy.run(design, "my_run", replications=3, jobs=1, report=False)  # doctest: +ELLIPSIS
        n=30 p=5 ...
        >>> with simstudy.open_run("my_run") as run:
        ...     run.is_partial, run.results["model_error"].shape
        (False, (1, 2, 3))
    """
    folder = Path(path).expanduser()
    if folder.name == RESULTS:
        folder = folder.parent
    return Run(folder, manifest_of(folder))


def block_stores_of(folder: Path, manifest: Manifest) -> list[BlockStore | None]:
    return [BlockStore(folder, each.fingerprint) if each.fingerprint else None for each in manifest.scenarios]


def _problems_in(cells: Cells, labels: list[str], scenario: str, measures: set[str]) -> Iterator[Problem]:
    if found := troubles(cells.block, measures):
        # Two labels can share one stored fit.
        owners: dict[int, list[str]] = {}
        for position, procedure in zip(cells.position.tolist(), cells.procedure.tolist(), strict=True):
            owners.setdefault(position, []).append(labels[procedure])
        for row, column, kind, message in found:
            for label in owners.get(row * cells.block.status.shape[1] + column, ()):
                yield Problem(kind, label, scenario, int(cells.block.replications[row]), 1, message)
