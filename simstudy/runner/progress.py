"""Showing how a run is going: a bar on a terminal, an occasional line in a log, and new failures at once."""

import time
from collections.abc import Iterable, Mapping
from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path
from threading import Timer

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from simstudy.console import note, notes
from simstudy.runner.notices import describe, is_alarming
from simstudy.store.problems import Problem

_LOG_SECONDS = 30
_SOON_SECONDS = 2  # a run that ends sooner leaves its failures to the closing report


def _can_draw_bar() -> bool:
    """In a notebook rich needs ipywidgets, and without them warns at every refresh."""
    return find_spec("ipywidgets") is not None if notes.is_jupyter else notes.is_terminal


class Monitor:
    """Failures are announced only if they can be replayed from a run's `folder`, so not in a pilot."""

    def __init__(self, fits: int, folder: Path | None = None, names: Mapping[str, str] | None = None) -> None:
        self._total, self._done = fits, 0
        self._folder, self._names = folder, names or {}
        self._seen: set[tuple[str, str]] = set()
        self._alarms: list[Timer] = []
        self._logged = time.monotonic()
        self._bar = Progress(
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("{task.description}"),
            console=notes,
            refresh_per_second=2,
            transient=True,
            disable=not _can_draw_bar(),
        )
        self._task = self._bar.add_task("starting", total=fits)

    def __enter__(self) -> "Monitor":
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        for alarm in self._alarms:
            alarm.cancel()
        if not self._bar.disable:
            self._bar.stop()

    def expect(self, fits: int) -> None:
        """Revise the total, for work whose extent shows only as it goes."""
        self._total = fits
        self._bar.update(self._task, total=fits)

    def advance(self, fits: int, seconds_left: float | None = None, problems: Iterable[Problem] = ()) -> None:
        self._done += fits
        for problem in filter(is_alarming, problems):
            if self._folder and (kind := (problem.kind, problem.procedure)) not in self._seen:
                self._seen.add(kind)
                name = self._names.get(problem.procedure, problem.procedure)
                text = describe(self._folder, problem, f"The study goes on, but {name}")
                self._alarms.append(Timer(_SOON_SECONDS, note, [text]))
                self._alarms[-1].start()
        state = f"{self._done:,} of {self._total:,} fits"
        if seconds_left is not None:
            state += f", {timedelta(seconds=round(seconds_left))} remaining"
        self._bar.update(self._task, completed=self._done, description=state)
        if self._bar.disable and time.monotonic() - self._logged > _LOG_SECONDS:
            self._logged = time.monotonic()
            note(state)
