import shutil
import subprocess
import textwrap
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr

from simstudy import Sample
from simstudy.loaders.loading import load_registry
from simstudy.loaders.script import MODULE_PREFIX
from simstudy.plugins.procedure import parse_procedure
from simstudy.plugins.registry import DECLARATIONS

HEADER = "import numpy as np; from simstudy import Fit, NotApplicable, Sample, measure, mechanism, method\n"


@pytest.fixture(autouse=True)
def empty_session():
    """Functions decorated by one test are not seen by another."""

    def withdraw():
        modules = [module for module in DECLARATIONS if not module.startswith(MODULE_PREFIX)]
        return {module: DECLARATIONS.pop(module) for module in modules}

    others = withdraw()
    yield
    withdraw()
    DECLARATIONS.update(others)


@pytest.fixture(scope="session")
def write():
    """Write a file. A Python file gets the usual imports as its line 1."""

    def write(path, text):
        path.parent.mkdir(parents=True, exist_ok=True)
        header = HEADER if path.suffix == ".py" else ""
        path.write_text(header + textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    return write


@pytest.fixture
def procedure_from(tmp_path, write):
    """The procedure of a method whose body is given; the body starts on line 4 of mine.py."""

    def build(body, spec="mine", options=""):
        body = textwrap.indent(textwrap.dedent(body).strip(), "    ")
        file = write(tmp_path / "mine.py", f'@method("mine")\ndef mine(sample, {options}):\n{body}\n')
        return parse_procedure(load_registry([file]), spec)

    return build


@pytest.fixture(scope="session")
def make_sample():
    def make(family="gaussian", n=60, p=6, seed=1):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((n, p))
        signal = 1 + 2 * X[:, 0] - X[:, 2]
        y = signal + rng.standard_normal(n) if family == "gaussian" else signal + rng.logistic(size=n) > 0
        return Sample(X, y, family, seed=seed)

    return make


@pytest.fixture
def sample(make_sample):
    return make_sample()


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).resolve().parents[2] / "docs" / "examples"


@pytest.fixture(scope="session")
def faulty():
    return Path(__file__).with_name("faulty_methods.py")


@pytest.fixture(scope="session")
def has_glmnet():
    probe = ["Rscript", "-e", 'quit(status = system.file(package = "glmnet") == "")']
    return bool(shutil.which("Rscript")) and subprocess.run(probe).returncode == 0


@pytest.fixture(scope="session")
def needs_r(has_glmnet):
    if not has_glmnet:
        pytest.skip("R with glmnet is not installed")


@pytest.fixture(scope="session")
def results_of():
    return lambda run: xr.load_dataset(run / "results.nc")


@pytest.fixture(scope="session")
def survivors():
    """The processes still working in a folder, once they have had a moment to end."""

    def find(folder):
        for _ in range(600):
            processes = psutil.process_iter(["cwd", "cmdline"])
            found = [each.info["cmdline"] for each in processes if each.info["cwd"] == str(folder.resolve())]
            if not found:
                break
            time.sleep(0.1)
        return found

    return find
