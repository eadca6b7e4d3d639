"""A child process that cannot outlive this one, nor leave children of its own."""

import os
import queue
import signal
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import IO, Any

import psutil

# A killed parent cannot clean up, and a child deep in native code cannot notice. So a third, tiny process
# waits for the parent's end of a pipe to close, which the system sees to however the parent ends.
_KEEPER = """
import os, sys
pid, *folders = sys.argv[1:]
if folders and os.name == "posix" and os.fork():  # joblib kills a worker's descendants, so stop being one
    os._exit(0)
sys.stdin.buffer.read()
try:
    os.system(f"taskkill /F /T /PID {pid} >NUL 2>&1") if os.name == "nt" else os.killpg(int(pid), 9)
except OSError:
    pass
for folder in folders:
    import shutil
    shutil.rmtree(folder, ignore_errors=True)
"""
_POLL_SECONDS = 0.2


class Died(Exception):
    """The child ended. The message says how."""


class Child:
    """A process that is sent bytes and answers with messages.

    Args:
        read: Reads one message from the child's standard output; raises EOFError at its end.
        scratch: A folder to remove when the child ends.
    """

    def __init__(
        self,
        command: Sequence[str],
        read: Callable[[IO[bytes]], Any],
        *,
        environment: Mapping[str, str],
        scratch: str | None = None,
    ) -> None:
        self._process = spawn(command, stdout=subprocess.PIPE, env={**os.environ, **environment})
        keeper = [sys.executable, "-I", "-S", "-c", _KEEPER, str(self._process.pid), *filter(None, [scratch])]
        keeping = spawn(keeper, stdout=subprocess.PIPE)  # this pipe closes when the keeper has finished
        self.stop = weakref.finalize(self, _stop, self._process, keeping, os.getpid())
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(
            target=_listen, args=(self._process.stdout, read, self._messages), daemon=True
        ).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def send(self, content: bytes) -> None:
        with suppress(OSError):  # `receive` reports a child that has died
            self._process.stdin.write(content)
            self._process.stdin.flush()

    def receive(self, timeout: float | None = None) -> Any:
        """The next message. On `TimeoutError`, `Died` or Ctrl-C, the child is stopped."""
        try:
            return self._next_message(time.monotonic() + (float("inf") if timeout is None else timeout))
        except BaseException:
            self.stop()
            raise

    def _next_message(self, deadline: float) -> Any:
        while True:
            was_alive = self.alive
            try:
                message = self._messages.get(timeout=min(max(deadline - time.monotonic(), 0), _POLL_SECONDS))
            except queue.Empty:
                if not was_alive:  # it has ended, but a child of its own holds the pipe open
                    break
                if time.monotonic() >= deadline:
                    raise TimeoutError from None
            else:
                if message is EOFError:
                    break
                return message
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self.stop()
        raise Died(_ending(self._process.returncode))


def spawn(command: Sequence[str], **streams: Any) -> Any:
    """Start a process in a group of its own, which Ctrl-C does not reach and one signal ends."""
    group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, start_new_session=True, creationflags=group, **streams
    )


def _listen(stream: IO[bytes], read: Callable[[IO[bytes]], Any], messages: "queue.SimpleQueue[Any]") -> None:
    with stream, suppress(Exception):
        while True:
            messages.put(read(stream))
    messages.put(EOFError)


def _stop(process: Any, keeper: Any, parent: int) -> None:
    if os.getpid() != parent:  # a fork of the parent is ending
        return
    family: list[psutil.Process] = []
    with suppress(psutil.Error):
        family = psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
    for member in family:
        with suppress(psutil.Error):
            if _KEEPER not in member.cmdline():  # those end by themselves, once they have tidied up
                member.kill()
    keeper.communicate()
    process.kill()
    process.wait()
    with suppress(OSError):
        process.stdin.close()


def _ending(code: int) -> str:
    with suppress(ValueError):
        return f"signal {signal.Signals(-code).name}"
    return f"exit code {code}"
