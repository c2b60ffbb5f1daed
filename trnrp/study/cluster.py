"""The workers of a Dask scheduler.

Tasks go straight to the scheduler. joblib's Dask backend waits for ever on a task that keeps killing its
worker, and runs every task on the client when there is one worker.
"""

import itertools
import pickle
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from joblib.externals.loky.backend.reduction import dumps

from trnrp.runtime.errors import InputError
from trnrp.runtime.extras import require_extra
from trnrp.runtime.limits import Deadline

Result = TypeVar("Result")

WORKER_FLAGS = "--nworkers -1 --nthreads 1 --memory-limit 0"  # `--nworkers auto` would override --nthreads

_CONNECT_SECONDS = 10
_SECONDS_WITHOUT_WORKERS = 30  # time for a worker that died to be started again
_POLL_SECONDS = 0.25


class LostWorkerError(InputError):
    """A task took its worker down with it."""

    def __str__(self) -> str:
        return "a worker died at its task, perhaps for lack of memory or by a crash in a policy."


class ClusterError(InputError):
    """The scheduler cannot run any task."""


class Cluster:
    def __init__(self, address: str) -> None:
        require_extra("dask", "distributed", "--scheduler")
        from distributed import Client

        self._address = address
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise ClusterError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            addresses = self._first_workers()
        except BaseException:
            self.close()
            raise
        self.workers = len(addresses)
        self.most_on_one_machine = max(Counter(each.rpartition(":")[0] for each in addresses).values())

    def close(self) -> None:
        self._client.close()

    def map(
        self, task: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], deadline: Deadline | None
    ) -> Iterator[tuple[int, Result]]:
        """As `Workers.map`. A task is sent only to a free worker, so the time left is still true there.

        When the scheduler gives up on a task, those that are running still end before the error.
        """
        from distributed import KilledWorker

        waiting, running, lost = enumerate(arguments), dict[Any, int](), False
        try:
            while True:
                free = 0 if lost else max(0, self.workers - len(running))
                for position, values in itertools.islice(waiting, free):
                    keywords = {} if deadline is None else {"time_limit": deadline.share()}
                    running[self._submit(task, values, keywords)] = position
                if not running or not (finished := self._wait(list(running), deadline or Deadline())):
                    break
                for future in finished:
                    try:
                        result = future.result(timeout=_SECONDS_WITHOUT_WORKERS)
                    except KilledWorker:
                        lost = True
                        del running[future]
                    except TimeoutError:  # unless it is the task's own, the result was lost with its worker
                        if future.status == "error":
                            raise
                    else:
                        yield running.pop(future), result
        except CancelledError:
            raise ClusterError(f"the scheduler at {self._address} was lost.") from None
        finally:
            for future in running:
                future.release()
        if lost:
            raise LostWorkerError

    def _submit(self, task: Callable[..., Any], values: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As bytes, since Dask would search lists and tuples for tasks of its own.
            return self._client.submit(_call, bytes(dumps((task, values, keywords))), pure=False)

    def _wait(self, futures: list[Any], deadline: Deadline) -> list[Any]:
        """Those that end first, or none if the deadline comes before."""
        from distributed import wait

        patience = Deadline(_SECONDS_WITHOUT_WORKERS)
        while True:
            try:
                return list(wait(futures, timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED").done)
            except TimeoutError:
                if deadline.passed:
                    return []
            if present := len(self._threads()):
                self.workers, patience = max(self.workers, present), Deadline(_SECONDS_WITHOUT_WORKERS)
            elif patience.passed:
                raise ClusterError(f"the scheduler at {self._address} has lost all its workers.")

    def _first_workers(self) -> list[str]:
        command = f"`dask worker {self._address} {WORKER_FLAGS}`"
        try:
            self._client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            threads = {}
        else:
            threads = self._threads()
        if not threads:
            raise ClusterError(f"the scheduler at {self._address} has no workers. Start some with {command}.")
        if max(threads.values()) > 1:
            raise ClusterError(
                f"the workers at {self._address} have several threads each, in which HiGHS hangs. Start them "
                f"with {command}."
            )
        return list(threads)

    def _threads(self) -> dict[str, int]:
        """By each worker's address."""
        if self._client.status == "running":
            try:
                return dict(self._client.nthreads())
            except OSError:
                pass
        raise ClusterError(f"the scheduler at {self._address} was lost.")


def _call(pickled: bytes) -> Any:
    task, values, keywords = pickle.loads(pickled)
    return task(*values, **keywords)
