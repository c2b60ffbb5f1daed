"""Running tasks under joblib: on this machine's cores, or on the workers of a Dask scheduler."""

import signal
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from multiprocessing import resource_tracker as multiprocessing_tracker
from types import TracebackType
from typing import Any, TypeVar

import joblib
from joblib.externals.loky.backend import resource_tracker as loky_tracker
from joblib.externals.loky.backend.reduction import dumps

from trnrp.runtime.errors import InputError
from trnrp.runtime.extras import require_extra
from trnrp.runtime.limits import Progress

Result = TypeVar("Result")

_CONNECT_SECONDS = 10


class Workers:
    """Use in a `with` block. A task takes and returns values, never paths: workers may share no disk."""

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(f"jobs is {jobs}. It must be at least 1.")
        self.scheduler = scheduler
        self.count: int = min(jobs or joblib.cpu_count(), 2 * joblib.cpu_count())
        self._exits = ExitStack()

    def __enter__(self) -> "Workers":
        if self.scheduler is not None:
            self.count = self._connect(self.scheduler)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._exits.close()

    def map(
        self, task: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], at_most: int | None = None
    ) -> Iterator[tuple[int, Result]]:
        """(position, task(*arguments)) as each ends, with no more than `at_most` running on this machine.

        `arguments` is read only a little ahead of the work, so a generator can stop at a deadline.
        """
        if self.scheduler is not None:
            backend: dict[str, Any] = {"backend": "dask", "n_jobs": -1}
        else:
            jobs = max(1, min(self.count, at_most or self.count))
            backend = {"backend": "loky", "n_jobs": jobs, "initializer": _leave_interrupts_to_the_parent}
        return _run(task, arguments, backend)

    def map_kernels(
        self,
        task: Callable[..., Result],
        arguments: list[tuple[Any, ...]],
        at_most: int,
        progress: Progress,
    ) -> list[Result]:
        """Results in order, for tasks that release the GIL and take a `progress` keyword.

        On this machine they run in threads, which lets each report progress and be stopped.
        """
        shares, abandoned = [0.0] * len(arguments), threading.Event()

        def watched(position: int) -> Result:
            def report(share: float) -> None:
                if abandoned.is_set():
                    raise KeyboardInterrupt
                shares[position] = share
                progress(sum(shares) / len(shares))

            return task(*arguments[position], progress=report)

        if self.scheduler is not None:
            finished = self.map(task, arguments)
        else:
            threads = {"backend": "threading", "n_jobs": max(1, min(self.count, at_most))}
            finished = _run(watched, [(position,) for position in range(len(arguments))], threads)
        try:
            results = dict(finished)
        finally:
            abandoned.set()
        return [results[position] for position in range(len(arguments))]

    def _connect(self, address: str) -> int:
        require_extra("dask", "distributed", "--scheduler")
        from distributed import Client

        try:
            client = self._exits.enter_context(Client(address, timeout=_CONNECT_SECONDS))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            self._exits.close()
            raise InputError(
                f"the scheduler at {address} has no workers. Start one with `dask worker`."
            ) from None
        threads = client.nthreads()
        if max(threads.values()) > 1:
            self._exits.close()
            raise InputError(
                f"the workers at {address} have several threads each, in which HiGHS hangs. Start them with "
                "`dask worker --nthreads 1 --nworkers auto`."
            )
        return len(threads)


def is_picklable(value: object) -> bool:
    try:
        dumps(value)
    except Exception:  # a user's object can raise anything here
        return False
    return True


def _run(
    task: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], backend: dict[str, Any]
) -> Iterator[tuple[int, Result]]:
    calls = (joblib.delayed(_numbered)(position, task, values) for position, values in enumerate(arguments))
    with joblib.parallel_config(**backend):
        # No memory maps: their arrays are read-only, a type for which every kernel would compile again.
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1, max_nbytes=None)
    starts_processes = backend["backend"] == "loky" and backend["n_jobs"] > 1
    with _interrupts_held() if starts_processes else nullcontext():
        results = parallel(calls)
    try:
        yield from results
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # joblib's remark on tasks left unfinished
            results.close()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process started meanwhile inherits the hold, so Ctrl-C cannot catch it during its imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    for tracker in (multiprocessing_tracker, loky_tracker):  # starting either would end the hold
        tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _numbered(position: int, task: Callable[..., Result], values: tuple[Any, ...]) -> tuple[int, Result]:
    return position, task(*values)


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
