import gc
import os
import sys
from contextlib import suppress

import pytest
import scipy.linalg  # noqa: F401  (only a BLAS that is loaded can be limited)
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from simstudy import solvers
from simstudy.cache import cache_folder
from tests.fixtures import budgets, processes
from tests.fixtures.data import shared_data, with_folds  # noqa: F401

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

os.environ["SIMSTUDY_OFFLINE"] = "1"  # no test may reach for a real server
# Tests that move the cache do not compile the kernels again.
os.environ.setdefault("NUMBA_CACHE_DIR", str(cache_folder()))
# Without bytecode, each process that a test starts would compile the package's source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
threadpool_limits(1)  # pytest's workers have the cores
gc.set_threshold(50_000)  # by default, the collector would spend much time on the libraries' many objects


def pytest_configure(config):
    budgets.configure(config)


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    budgets.mark_later_cases(items)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """As a hook, this also covers the fixtures that the test is the first to use."""
    with processes.workers(real=bool(item.get_closest_marker("processes"))):
        return (yield)


@pytest.fixture(scope="session", autouse=True)
def kernels_compiled_side_by_side(request, tmp_path_factory):
    """pytest's workers share out the kernels, or each would wait while another compiles what both need."""
    worker = getattr(request.config, "workerinput", None)
    if not worker or request.config.args != request.config.getini("testpaths"):
        return
    # Neighbours in the alphabet have functions in common, which a process compiles only once.
    backwards = int(worker["workerid"].removeprefix("gw")) % 2
    for module in sorted(solvers._KERNELS, reverse=backwards):
        with suppress(FileExistsError):
            (tmp_path_factory.getbasetemp().parent / f"compiling-{module}").mkdir()
            solvers._ready(module)


@pytest.fixture(scope="session")
def cli():
    """Run the real command line in another process and check its exit code."""

    def run(*arguments, cwd=None, env=None, expect=0):
        done = processes.run_command(list(map(str, arguments)), cwd, env)
        assert done.returncode == expect, done.stdout + done.stderr
        return done

    return run
