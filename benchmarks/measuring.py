"""What the benchmarks share: running a command and counting what it cost. Linux and macOS only."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

WORKLOADS = Path(__file__).resolve().parent / "workloads"
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Cost(NamedTuple):
    cpu: float  # seconds, with those of the processes that it waited for
    wall: float
    megabytes: float  # the peak of the largest of those processes
    output: str


def measure(*command: object) -> Cost:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=errors, env=os.environ | ONE_THREAD
        )
        _, status, usage = os.wait4(process.pid, 0)
        wall, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{errors.read()}")
        unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
        return Cost(usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss / unit, output.read())


def run_study(design: Path, replications: int, jobs: int = 1) -> Cost:
    """One `simstudy run`, from start to summary, into a new folder."""
    with tempfile.TemporaryDirectory() as folder:
        options = [
            "--out",
            Path(folder, "run"),
            "--replications",
            replications,
            "--jobs",
            jobs,
            "--no-report",
        ]
        return measure(sys.executable, "-m", "simstudy", "run", design, *options)


def per_replication(design: Path, replications: int, jobs: int = 1) -> Cost:
    """The cost of one more replication: a long run less one with a replication per worker."""
    run_study(design, 1)  # compiles, and fills the disk cache
    short, long = run_study(design, jobs, jobs), run_study(design, jobs + replications, jobs)
    return long._replace(
        cpu=(long.cpu - short.cpu) / replications, wall=(long.wall - short.wall) / replications
    )


def print_machine() -> None:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    processor = names[0].partition(": ")[2] if names else platform.processor()
    print(f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}\n")


def print_header(*titles: str) -> None:
    print_row(*titles)
    print_row(*["---"] * len(titles))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
