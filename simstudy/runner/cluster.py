"""Workers on a Dask cluster, behind joblib. They need no shared disk: code and data travel to them."""

import logging
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import nullcontext, suppress
from typing import Any, Self

import cloudpickle
from joblib._dask import DaskDistributedBackend

from simstudy.console import note
from simstudy.errors import InputError
from simstudy.guard.sandbox import close_sandbox
from simstudy.runner.pool import Pool, WorkerLost, parallel
from simstudy.runner.versions import VersionCheck

try:
    from distributed import Client, KilledWorker
except ImportError:
    raise InputError('--scheduler needs Dask. Run: pip install "dask[distributed]"') from None


class ClusterPool(Pool):
    """The cluster behind a scheduler's address or a user's client. Its owner sets its size."""

    isolates_plugins = True  # we could not replace a worker that one of them killed

    def __init__(self, cluster: str | Client) -> None:
        self._users_client = None if isinstance(cluster, str) else cluster
        if self._users_client and not self._users_client.scheduler:
            raise InputError("The Dask client of joblib's backend is closed. Open a new one.")
        self._address = cluster if isinstance(cluster, str) else cluster.scheduler.address

    def __enter__(self) -> Self:
        try:
            self._client = self._users_client or Client(self._address, set_as_default=False, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {self._address}: {error}. "
                "Give --scheduler the address that `dask scheduler` prints, such as tcp://HOST:8786."
            ) from error
        self._check = VersionCheck(self._client)
        try:
            self._check.scheduler()
            if not self._client.nthreads():
                note(f"Waiting for a worker to join the scheduler at {self._address}.")
                self._client.wait_for_workers(1)
            self._check.workers()
        except BaseException as error:
            self.__exit__(type(error))
            raise
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        # Closing a client that has lost its scheduler logs a traceback, which would bury the message.
        log = logging.getLogger("distributed.client")
        disabled, log.disabled = log.disabled, True
        with nullcontext() if self._users_client else self._client, suppress(OSError):
            if error is None:
                self._client.run(close_sandbox, on_error="ignore")
        log.disabled = disabled

    def prepare(self, replications: int, worker_bytes: float) -> None:
        self.review()

    def review(self) -> None:
        self.count = max(1, len(self._client.nthreads()))

    def share(self, data: Any) -> Any:
        # The scheduler keeps a task and can repeat it, whereas scattered data die with their worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(cloudpickle.loads, cloudpickle.dumps(data), pure=False)

    def answers(self, calls: Iterable[Any]) -> Iterator[Any]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="joblib")
            try:
                yield from self._widening(iter(calls))
            except KilledWorker as error:
                self._check.workers()
                raise WorkerLost(str(error)) from error
            except (ImportError, AttributeError, TypeError):  # a new worker may have other software
                self._check.workers()
                raise
            except (CancelledError, OSError) as error:
                raise InputError(
                    f"Lost the Dask scheduler at {self._address}. Results already stored are safe; "
                    "repeat the command to resume."
                ) from error

    def _widening(self, calls: Iterator[Any]) -> Iterator[Any]:
        """joblib fixes how many calls are out at a time, so start it afresh when more workers have joined."""
        threads, width = 1, 0

        def until_grown() -> Iterator[Any]:
            while threads <= width and (call := next(calls, None)):
                yield call

        while threads > width:
            threads = width = max(1, sum(self._check.workers().values()))
            for answer in parallel(_Dask(client=self._client), width)(until_grown()):
                # A worker that has just joined is checked before its answers are used.
                threads = max(threads, sum(self._check.workers().values()))
                yield answer


class _Dask(DaskDistributedBackend):
    def effective_n_jobs(self, n_jobs: int) -> int:
        return max(2, len(self.client.nthreads()))  # with one job, Parallel would bypass the cluster

    def submit(self, func: Any, callback: Any = None) -> Future:
        def report(done: Future) -> None:  # joblib would wait for ever on a task that Dask has given up
            if error := done.exception():
                callback(error)

        future = super().submit(func, callback)
        future.add_done_callback(report)
        return future
