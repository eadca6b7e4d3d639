import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from simstudy.guard.attempt import attempt
from simstudy.guard.sandbox import Sandbox
from simstudy.loaders.loading import load_registry
from simstudy.plugins.procedure import make_procedure
from simstudy.status import Status


@pytest.mark.slow
def test_the_child_is_reused_and_its_start_up_is_not_timed(tmp_path, write, sample):
    write(tmp_path / "slow_import.py", "import time\ntime.sleep(3.5)\n")
    text = """
        import os, sys
        sys.path.append(os.path.dirname(__file__))

        @method("pid")
        def pid(sample):
            import slow_import
            print("noise")
            return Fit(np.zeros(sample.p), os.getpid())
    """
    registry = load_registry([write(tmp_path / "pid.py", text)])
    pid, lasso = make_procedure(registry, "pid", timeout=3), make_procedure(registry, "lasso", timeout=3)
    with Sandbox() as sandbox:
        first, outcome, second = (sandbox.attempt(procedure, sample) for procedure in (pid, lasso, pid))
    assert first.fit.intercept == second.fit.intercept
    np.testing.assert_array_equal(outcome.fit.coef, attempt(lasso, sample).fit.coef)


def test_a_child_that_exits_is_replaced(procedure_from, sample):
    procedure = procedure_from("import os\nif code: os._exit(code)\nreturn Fit([0] * 6, 0)", options="code=0")
    with Sandbox() as sandbox:
        crashed = sandbox.attempt(replace(procedure, options={"code": 7}), sample)
        assert (crashed.status, crashed.message) == (
            Status.CRASHED,
            "The method killed its process (exit code 7).",
        )
        assert sandbox.attempt(procedure, sample).status is Status.OK


HANGS = {
    "hang.py": """
        @method("hang")
        def hang(sample):
            import re, subprocess, sys
            subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
            print("hanging", flush=True)
            re.match("(a+)+b", "a" * 80)
    """,
    "hang.R": 'method("hang", function(sample) { message("hanging"); Sys.sleep(300) })',
}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_leaves_no_folder_of_rs(tmp_path, write, survivors, needs_r):
    write(tmp_path / "methods" / "hang.R", HANGS["hang.R"])
    write(tmp_path / "study.yaml", "scenarios: [{n: 20, p: 3, sparsity: 1, snr: 1}]\nmethods: [hang]")
    command = [sys.executable, "-m", "simstudy", "run", "study.yaml", "--jobs", "1"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        env={**os.environ, "TMPDIR": str(tmp_path)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # tests in the background ignore it
        stderr=subprocess.PIPE,
        text=True,
    ) as study:
        started = any("hanging" in line for line in study.stderr)
        during = list(tmp_path.glob("simstudy-r-*"))
        study.send_signal(signal.SIGINT)
        study.communicate()
    assert started and len(during) == 1
    assert survivors(tmp_path) == []
    assert not during[0].exists()


@pytest.mark.slow
@pytest.mark.parametrize("file", HANGS)
def test_nothing_outlives_a_killed_study(tmp_path, write, survivors, request, file):
    if file.endswith(".R"):
        request.getfixturevalue("needs_r")
    write(tmp_path / "methods" / file, HANGS[file])
    scenario = "{n: 20, p: 3, sparsity: 1, snr: 1}"
    write(tmp_path / "study.yaml", f"scenarios: [{scenario}]\nmethods: [{{method: hang, timeout: 300}}]")
    command = [sys.executable, "-m", "simstudy", "run", "study.yaml", "--jobs", "1"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as study:
        started = any("hanging" in line for line in study.stderr)
        study.kill()
    assert started
    assert survivors(tmp_path) == []
