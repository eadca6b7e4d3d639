"""Ending a worker when its parent is killed."""

import os
import subprocess
import sys

from simstudy.guard.process import spawn

# Another process has to watch, since no thread runs while native code holds the interpreter.
_WATCHER = """
import sys, time
sys.path[:] = sys.argv[3:]
import psutil

def lives(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False

try:
    worker = psutil.Process(int(sys.argv[1]))
    parent = psutil.pid_exists(int(sys.argv[2])) and psutil.Process(int(sys.argv[2]))
    import os, threading
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
    while parent and lives(parent):
        time.sleep(0.2)
    worker.kill()
except psutil.Error:
    pass
"""

_watchers: list[subprocess.Popen[bytes]] = []  # each ends when its pipe closes, with this process


def die_with_parent(parent: int) -> None:
    """Have this process killed within a moment of the end of the process `parent`, whatever it is doing."""
    command = [sys.executable, "-I", "-S", "-c", _WATCHER, str(os.getpid()), str(parent), *map(str, sys.path)]
    _watchers.append(spawn(command, stdout=subprocess.DEVNULL))
