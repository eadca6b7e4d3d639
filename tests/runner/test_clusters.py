"""Shards and Dask give the results of a local run."""

import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest

import simstudy
from simstudy.errors import InputError
from simstudy.status import Status
from simstudy.study.merge import merge_runs

DESIGN = {"methods": "[lasso, {method: screen, pause: 0.03}]", "replications": 30}


@pytest.fixture(scope="module")
def local(new_study):
    study = new_study()
    study.write(**DESIGN)
    study.run()
    return study


@pytest.mark.slow
def test_shards_merge_into_the_whole_run(local, cli, assert_same):
    shards = [local.folder / f"shard{i}" for i in (1, 2, 3)]
    for i, folder in enumerate(shards, 1):
        local.run(folder, shard=f"{i}/3")
        assert len(local.calls) == 20
    merged = local.folder / "merged"
    said = cli("merge", shards[2], shards[0], "--out", merged, "--no-report").stderr
    assert "Missing or unfinished shards: 2/3." in said
    assert (simstudy.open_run(merged).results["status"][:, :, 1::3] == Status.NOT_RUN).all()
    assert not merge_runs(shards[:2], merged, report=False).is_partial
    assert_same(merged, local.out)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [('"seed": 7', '"seed": 8', "seeds"), ('"label": "n=30', '"label": "n=31', "scenario n=3")],
)
def test_shards_of_another_design_are_refused(local, tmp_path, old, new, reason):
    other = shutil.copytree(local.out, tmp_path / "other")
    (other / "run.json").write_text((other / "run.json").read_text().replace(old, new))
    with pytest.raises(InputError, match=f"different designs.*{reason}"):
        merge_runs([local.out, other], tmp_path / "merged")
    assert not (tmp_path / "merged").exists()


def test_shards_of_another_plugin_are_refused(local, study):
    study.write(**DESIGN)  # its plugin logs to another file, so its code differs
    study.run(shard="31/31")
    with pytest.raises(InputError, match=r"different designs.*procedure screen"):
        merge_runs([local.out, study.out], study.folder / "merged")


@pytest.mark.slow
def test_dask_survives_a_killed_worker_and_needs_no_shared_disk(
    local, study, tmp_path, assert_same, wait_for
):
    distributed = pytest.importorskip("distributed")
    study.write(**DESIGN)
    with ExitStack() as stack:
        cluster = distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", protocol="tcp", scheduler_port=0, dashboard_address=None
        )
        address = stack.enter_context(cluster).scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1"]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--local-directory", tmp_path / "dask"]
        workers = [
            subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path.parent) for _ in range(2)
        ]
        for worker in workers:
            stack.enter_context(worker)
            stack.callback(worker.kill)
        wait_for(lambda: len(cluster.scheduler.workers) == 2)

        with study.held(after=50):
            process = study.start("--scheduler", address)
            stack.callback(process.kill)
            wait_for((study.out / "run.json").exists)
            study.plugin.unlink()
            wait_for(lambda: len(study.blocks) >= 2 and len({pid for *_, pid in study.calls}) == 2)
            workers[0].kill()
            calls_by_then = len(study.calls)
        said = process.communicate(timeout=300)[1]
    assert process.returncode == 0, said
    assert calls_by_then < 60 <= len(study.calls)
    assert_same(study.out, local.out)
