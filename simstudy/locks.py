"""One process at a time, even on a shared file system that refuses locks.

The operating system's lock is taken where there is one. Since it may be refused, or hold on one machine only,
a process also puts a ticket beside it, and holds the lock if it then finds no other live ticket.
"""

import errno
import hashlib
import os
import random
import re
import secrets
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

STALE_SECONDS = 60  # a ticket that is not renewed for so long counts as that of a killed process
_TICKET = re.compile(r"(?P<kind>locked|unlocked)-(?P<machine>\w+)-(?P<pid>\d+)-\w+")


class Busy(Exception):
    """Another process holds the lock."""


@contextmanager
def exclusive(path: Path, timeout: float | None = None) -> Iterator[None]:
    """Hold the lock `path`, whose folder must exist. Raises `Busy` after `timeout` seconds of waiting."""
    deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
    with ExitStack() as stack:
        while True:
            try:
                stack.enter_context(_held(path))
                break
            except Busy:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(random.SystemRandom().uniform(0.02, 0.2))  # so that two do not collide again
        yield


@contextmanager
def _held(path: Path) -> Iterator[None]:
    with path.open("ab") as file, ExitStack() as stack:
        if locked := _lock(file.fileno()):
            stack.callback(_unlock, file.fileno())
        kind = "locked" if locked else "unlocked"
        ticket = path.with_name(f"{path.name}.{kind}-{_machine()}-{os.getpid()}-{secrets.token_hex(4)}")
        stack.callback(_discard, ticket)
        ticket.touch()
        now = _renewed(ticket)  # by the file server's clock, which all machines share
        for other in path.parent.iterdir():
            if other != ticket and (owner := _TICKET.fullmatch(other.name.removeprefix(f"{path.name}."))):
                # The system's lock proves its last holder gone only on this machine.
                has_ended = locked and owner["kind"] == "locked" and owner["machine"] == _machine()
                if not has_ended and _lives(other, owner, now):
                    raise Busy(path)
                _discard(other)
        released = threading.Event()
        stack.callback(released.set)
        threading.Thread(target=_renew, args=(ticket, released), daemon=True).start()
        yield


def _lock(descriptor: int) -> bool:
    """Take the operating system's lock. Returns False if the file system has no locks."""
    try:
        _ask_system(descriptor, hold=True)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise Busy from None
        return False
    return True


def _unlock(descriptor: int) -> None:
    with suppress(OSError):
        _ask_system(descriptor, hold=False)


def _ask_system(descriptor: int, hold: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK if hold else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if hold else fcntl.LOCK_UN)


def _machine() -> str:
    """A name for the machine within which process ids are unique. Containers can share a host's name."""
    place = socket.gethostname()
    with suppress(OSError):
        place += str(Path("/proc/self/ns/pid").readlink())
        place += Path("/proc/sys/kernel/random/boot_id").read_text()  # cloned nodes can share the other two
    return hashlib.sha256(place.encode()).hexdigest()[:8]


def _lives(ticket: Path, owner: re.Match[str], now: float) -> bool:
    if owner["machine"] == _machine():
        try:
            status = psutil.Process(int(owner["pid"])).status()
        except psutil.NoSuchProcess:
            return False
        except psutil.AccessDenied:
            status = None
        if status in (psutil.STATUS_ZOMBIE, psutil.STATUS_STOPPED):
            return status == psutil.STATUS_STOPPED
    try:
        return now - _renewed(ticket) < STALE_SECONDS
    except FileNotFoundError:
        return False


def _renewed(ticket: Path) -> float:
    with suppress(PermissionError):
        ticket.open("rb").close()  # NFS answers from its cache until a file is opened
    return ticket.stat().st_mtime


def _renew(ticket: Path, released: threading.Event) -> None:
    while not released.wait(STALE_SECONDS / 12):
        with suppress(OSError):
            os.utime(ticket)


def _discard(ticket: Path) -> None:
    with suppress(OSError):
        ticket.unlink()
