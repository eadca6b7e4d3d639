import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

from simstudy.cache import cache_folder
from tests.fixtures.data import shared_data, with_folds  # noqa: F401

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

os.environ["SIMSTUDY_OFFLINE"] = "1"  # no test may reach for a real server
# Tests that move the cache do not compile the kernels again.
os.environ.setdefault("NUMBA_CACHE_DIR", str(cache_folder()))


@pytest.fixture(scope="session")
def cli():
    """Run the real command line in a new process and check its exit code."""

    def run(*arguments, cwd=None, env=None, expect=0):
        command = [sys.executable, "-m", "simstudy", *map(str, arguments)]
        done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=600)
        assert done.returncode == expect, done.stdout + done.stderr
        return done

    return run
