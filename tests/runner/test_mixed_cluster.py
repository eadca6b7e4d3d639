"""A Dask cluster with other software is refused, and no bytecode is sent to find that out."""

import sys

import pytest
from joblib import delayed

from simstudy import InputError, __version__

distributed = pytest.importorskip("distributed")

from simstudy.runner.cluster import ClusterPool  # noqa: E402


@pytest.fixture
def cluster():
    where = {"host": "127.0.0.1", "protocol": "tcp", "scheduler_port": 0, "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **where) as cluster:
        yield cluster


def pose_as_another_python(server):
    """Returns the list of the functions that it is then asked to run."""
    asked = []
    server.handlers["versions"] = lambda packages=None: {"host": {"python": "3.99.0.final.0"}}
    server.handlers["run"] = server.handlers["run_function"] = lambda **message: asked.append(message)
    return asked


@pytest.mark.parametrize("role", ["worker", "scheduler"])
def test_another_python_is_refused_before_it_gets_code(cluster, role):
    asked = pose_as_another_python(cluster.workers[0] if role == "worker" else cluster.scheduler)
    message = rf"Dask {role} .*runs Python 3\.99, but this is 3\.{sys.version_info.minor}\."
    with pytest.raises(InputError, match=message), ClusterPool(cluster.scheduler_address):
        pass
    assert asked == []


@pytest.mark.parametrize(("answer", "message"), [("0.0.1", r"simstudy 0\.0\.1"), (None, "no simstudy")])
def test_another_simstudy_is_refused(cluster, answer, message):
    cluster.workers[0].handlers["run"] = lambda **_: {"status": "OK", "result": answer}
    with pytest.raises(InputError, match=f"worker .* has {message}"), ClusterPool(cluster.scheduler_address):
        pass


def test_another_engine_is_named(cluster, capsys):
    with ClusterPool(cluster.scheduler_address):
        assert "Warning" not in capsys.readouterr().err
    answers = iter([__version__, "0123456789ab"])
    cluster.workers[0].handlers["run"] = lambda **_: {"status": "OK", "result": next(answers, None)}
    with ClusterPool(cluster.scheduler_address):
        assert "has the engine 0123456789ab, but this machine has" in capsys.readouterr().err


def test_a_worker_that_joins_later_is_checked_too(cluster):
    with pytest.raises(InputError, match=r"Python 3\.99"), ClusterPool(cluster.scheduler_address) as pool:
        answers = pool.answers(delayed(abs)(-i) for i in range(20))
        next(answers)
        cluster.scale(2)
        cluster.wait_for_workers(2)
        pose_as_another_python(cluster.workers[1])
        next(answers)
