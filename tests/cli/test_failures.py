"""Every way to fail, in one study, with one worker and with two."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from simstudy import open_run
from simstudy.design.load import load_design
from simstudy.runner.block import compute_block
from simstudy.scenarios.sources import open_source
from simstudy.status import Status
from tests.fixtures.processes import arguments_of

pytestmark = [pytest.mark.processes, pytest.mark.slow]

REPLICATIONS = 3
FAULTS = {
    "declines": (Status.NOT_APPLICABLE, "Not for these data."),
    "raises": (Status.ERROR, "ZeroDivisionError: no luck (faulty_methods.py, line"),
    "exits": (Status.ERROR, "sys.exit(3)"),
    "interrupts": (Status.ERROR, "KeyboardInterrupt (faulty_methods.py, line"),
    "returns_nan": (Status.NOT_FINITE, "NaN"),
    "returns_too_few": (Status.WRONG_SHAPE, "shape (3,)"),
    "writes": (Status.WROTE_TO_INPUT, "wrote to its input"),
    "writes_natively": (Status.WROTE_TO_INPUT, "wrote to its input"),
    "hangs": (Status.TIMEOUT, "timeout of 3 s"),
    "segfaults": (Status.CRASHED, "killed its process"),
    "warns": (Status.OK, "first"),
}
DESIGN = """
    name: faults
    seed: 1
    replications: {replications}
    plugins: ['{plugin}']
    scenarios: [{{n: 30, p: 4, sparsity: 2, snr: 2}}]
    methods: [ols, {faults}, lasso]
"""


@pytest.fixture(scope="module", params=[1, 2], ids="{} workers".format)
def study(request, tmp_path_factory, cli, write, faulty, results_of):
    folder = tmp_path_factory.mktemp("faults")
    faults = ", ".join(FAULTS).replace("hangs", "{method: hangs, timeout: 3}")
    design = write(
        folder / "study.yaml", DESIGN.format(replications=REPLICATIONS, plugin=faulty, faults=faults)
    )
    done = cli("run", design, "--jobs", request.param, "--no-report", cwd=folder)
    run = folder / "runs" / "faults"
    design = load_design(design)
    source = open_source(design.scenarios[0], design.seed)
    hit = np.array([source.draw(i + 1).y[0] > 0 for i in range(REPLICATIONS)])
    assert 0 < hit.sum() < REPLICATIONS
    results = results_of(run).isel(scenario=0)
    return SimpleNamespace(
        folder=folder, run=run, said=done.stderr, results=results, hit=hit, design=design, source=source
    )


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_costs_only_that_fit(study, name):
    status, message = FAULTS[name]
    own, ols = study.results.sel(procedure=name), study.results.sel(procedure="ols")
    np.testing.assert_array_equal(own.status, np.where(study.hit, status, Status.OK))
    np.testing.assert_array_equal(own.model_error, ols.model_error.where(own.status == Status.OK))
    problem = open_run(study.run).problems().query("procedure == @name").iloc[0]
    assert (problem["count"], problem.replication) == (study.hit.sum(), study.hit.argmax() + 1)
    assert message in problem.message


def test_warnings_are_counted(study):
    np.testing.assert_array_equal(study.results.n_warnings.sel(procedure="warns"), 2 * study.hit)
    assert not study.results.n_warnings.drop_sel(procedure="warns").any()


def test_other_methods_get_what_they_would_alone(study):
    alone = [procedure for procedure in study.design.procedures if procedure.method.builtin]
    block = compute_block(study.source, alone, range(1, REPLICATIONS + 1), ())
    together = study.results.model_error.sel(procedure=["ols", "lasso"])
    np.testing.assert_allclose(together.T, block.measures["model_error"], rtol=1e-12, equal_nan=False)


def test_each_failure_is_reported_with_its_replay_command(study):
    closing = study.said.partition("\nDone in ")[2]  # a run that lasts also gives early notice
    commands = [arguments_of(line) for line in closing.splitlines() if "simstudy replay" in line]
    named = [command[command.index("--procedure") + 1] for command in commands]
    assert all(named.count(name) == 1 for name, (status, _) in FAULTS.items() if status.is_failure)
    assert "Traceback" not in study.said


def test_no_process_is_left_behind(study, survivors):
    assert survivors(study.folder) == []


def test_the_replay_shows_the_traceback_and_saves_the_data(study, cli):
    problem = open_run(study.run).problems().query("procedure == 'raises'").iloc[0]
    done = cli(*arguments_of(problem.replay), "--save", "data.csv", cwd=study.folder, expect=1)
    assert 'raise ZeroDivisionError("no luck")' in done.stderr
    saved = pd.read_csv(study.folder / "data.csv")
    np.testing.assert_allclose(saved.y, study.source.draw(problem.replication).y, rtol=1e-14)
