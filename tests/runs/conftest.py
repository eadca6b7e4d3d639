import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager, nullcontext
from unittest.mock import patch

import psutil
import pytest
import xarray as xr

import simstudy
from simstudy.runner.pool import LocalPool

# Each call leaves a line, so that tests see what was computed rather than trust what is said.
PLUGIN = """
import os, time
from contextlib import suppress
from pathlib import Path
import numpy as np
from simstudy import Fit, Sample, method

@method("screen")
def screen(sample: Sample, keep: int = 2, pause: float = 0.0) -> Fit:
    with open({log!r}, "a") as log:
        print(keep, sample.n, os.getpid(), file=log)
    time.sleep(pause)
    with suppress(FileNotFoundError):
        while len(Path({log!r}).read_text().splitlines()) > int(Path({log!r} + ".hold").read_text()):
            time.sleep(0.05)
    strongest = np.argsort(-np.abs(sample.X.T @ sample.y))[:keep]
    coef = np.zeros(sample.p)
    coef[strongest] = np.linalg.lstsq(sample.X[:, strongest], sample.y)[0]
    return Fit(coef=coef, intercept=sample.y.mean() + sample.rng.normal() / 100, tuning={{"keep": keep}})
"""


class NoWorkers(LocalPool):
    """Spares the start of a process where it is the bookkeeping that is tested."""

    def answers(self, calls):
        return (function(*arguments) for function, arguments, _ in calls)


class Study:
    """A folder with a small design and a plugin that logs its calls."""

    def __init__(self, folder):
        self.folder = folder
        self.out = folder / "run"
        self.design = folder / "design.yaml"
        self.plugin = folder / "screen.py"
        self.log = folder / "calls.log"
        self.plugin.write_text(PLUGIN.format(log=str(self.log)))
        self.write()

    def write(self, methods="[ols, screen]", n="[30, 40]", seed=7, replications=4, plugins="", scenarios=""):
        self.design.write_text(
            f"name: small\naim: A test.\nseed: {seed}\nreplications: {replications}\n"
            f"plugins: [screen.py, {plugins}]\nmethods: {methods}\n"
            f"scenarios:\n  - {{n: {n}, p: 5, beta: first, sparsity: 2, snr: 2}}\n{scenarios}"
        )

    def run(self, out=None, **options):
        """Run it from Python, without workers unless `jobs` is given. `calls` then has only this run's."""
        self.log.write_text("")
        with nullcontext() if "jobs" in options else patch("simstudy.study.run.LocalPool", NoWorkers):
            return simstudy.run(self.design, out or self.out, report=False, **options)

    def start(self, *options, **popen):
        """Run it from the command line, in the background."""
        self.log.write_text("")
        command = [sys.executable, "-m", "simstudy", "run", self.design, "--out", self.out, "--no-report"]
        return subprocess.Popen(
            [*command, *map(str, options)],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            **popen,
        )

    @contextmanager
    def held(self, after):
        """Stall the plugin after so many calls, so that a run cannot end before a slow test acts on it."""
        hold = self.folder / "calls.log.hold"
        hold.write_text(str(after))
        try:
            yield
        finally:
            hold.unlink()

    @property
    def calls(self):
        """Each as the option `keep`, the sample size and the process."""
        return [tuple(map(int, line.split())) for line in self.log.read_text().splitlines()]

    @property
    def computed(self):
        return Counter((keep, n) for keep, n, _ in self.calls)

    @property
    def blocks(self):
        return sorted(self.out.glob("blocks/*/[0-9]*.npz"))


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


@pytest.fixture(scope="session")
def new_study(tmp_path_factory):
    return lambda: Study(tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="session")
def assert_same():
    """Equal to the last bit, bar the timings."""

    def check(one, other):
        one, other = (
            each if isinstance(each, xr.Dataset) else xr.load_dataset(each / "results.nc")
            for each in (one, other)
        )
        assert one["n_selected"].notnull().any()
        xr.testing.assert_equal(one.drop_vars("seconds"), other.drop_vars("seconds"))

    return check


@pytest.fixture(scope="session")
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + 300
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.02)

    return wait


@pytest.fixture(scope="session")
def alive():
    """Those of the given process ids that are still running."""

    def runs(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return lambda pids: list(filter(runs, pids))
