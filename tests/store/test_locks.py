import errno
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from simstudy import locks
from simstudy.locks import Busy, exclusive

fcntl = pytest.importorskip("fcntl")


def refuse_locks(monkeypatch, code=errno.ENOLCK):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)


def is_free(path):
    try:
        with exclusive(path, timeout=0):
            return True
    except Busy:
        return False


@pytest.mark.parametrize("code", [None, errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_holders_never_overlap(tmp_path, monkeypatch, code):
    if code:
        refuse_locks(monkeypatch, code)
    inside = []

    def hold(number):
        with exclusive(tmp_path / "lock"):
            inside.append(number)
            time.sleep(0.005)
            company = len(inside)
            inside.remove(number)
        return company

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(hold, range(12))) == {1}
    assert [path.name for path in tmp_path.iterdir()] == ["lock"]


def test_machines_with_and_without_locks_keep_each_other_out(tmp_path, monkeypatch):
    with exclusive(tmp_path / "lock"), monkeypatch.context() as patch:
        refuse_locks(patch)
        assert not is_free(tmp_path / "lock")
    refuse_locks(monkeypatch)
    with exclusive(tmp_path / "lock"):
        monkeypatch.undo()
        assert not is_free(tmp_path / "lock")


def test_a_killed_holder_frees_the_lock_at_once(tmp_path, monkeypatch):
    refuse_locks(monkeypatch)
    code = "import sys, pathlib, simstudy.locks as l\nwith l.exclusive(pathlib.Path(sys.argv[1])): input('.')"
    command = [sys.executable, "-c", code, tmp_path / "lock"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.read(1)
        assert not is_free(tmp_path / "lock")
        holder.kill()
        holder.wait()
    assert is_free(tmp_path / "lock")


def test_another_machine_holds_the_lock_for_as_long_as_it_renews_it(tmp_path, monkeypatch):
    refuse_locks(monkeypatch)
    ticket = tmp_path / "lock.unlocked-elsewhere-1-a"
    ticket.touch()
    assert not is_free(tmp_path / "lock")
    os.utime(ticket, (0, time.time() - locks.STALE_SECONDS - 1))
    assert is_free(tmp_path / "lock")
    monkeypatch.setattr(locks, "STALE_SECONDS", 0.12)
    with exclusive(tmp_path / "lock"):
        (ours,) = tmp_path.glob("lock.*")
        os.utime(ours, (0, 0))
        for _ in range(500):
            if ours.stat().st_mtime:
                break
            time.sleep(0.01)
        assert ours.stat().st_mtime


def test_a_lock_that_holds_on_one_machine_only_still_keeps_another_out(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)  # each machine grants its own
    with exclusive(tmp_path / "lock"):
        (ticket,) = tmp_path.glob("lock.locked-*")
        monkeypatch.setattr(locks, "_machine", lambda: "another")
        assert not is_free(tmp_path / "lock")
        assert ticket.exists()
    assert is_free(tmp_path / "lock")


@pytest.mark.parametrize(("machine", "age"), [(locks._machine(), 0), ("elsewhere", locks.STALE_SECONDS + 1)])
def test_a_ticket_that_was_left_beside_a_free_lock_is_discarded(tmp_path, machine, age):
    ticket = tmp_path / f"lock.locked-{machine}-{os.getpid()}-a"
    ticket.touch()
    os.utime(ticket, (0, time.time() - age))
    assert is_free(tmp_path / "lock")
    assert not ticket.exists()
