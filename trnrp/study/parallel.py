"""Running tasks in parallel: under joblib on this machine's cores, or on the workers of a Dask scheduler."""

import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from multiprocessing import resource_tracker as multiprocessing_tracker
from types import TracebackType
from typing import Any, TypeVar

import joblib
from joblib.externals.loky import BrokenProcessPool
from joblib.externals.loky.backend import resource_tracker as loky_tracker
from joblib.externals.loky.backend.reduction import dumps

from trnrp.instances.assumptions import assume
from trnrp.runtime.errors import InputError, LimitError
from trnrp.runtime.garbage import collect_seldom
from trnrp.runtime.limits import Deadline, Progress
from trnrp.study.cluster import Cluster, LostWorkerError

Result = TypeVar("Result")

_SECONDS_WORTH_STARTING = 6.0  # a process takes about two to start, and cannot be hurried


class Workers:
    """Use in a `with` block. A task takes and returns values, never paths: workers may share no disk."""

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(f"jobs is {jobs}. It must be at least 1.")
        self.scheduler = scheduler
        self.count: int = min(jobs or joblib.cpu_count(), 2 * joblib.cpu_count())
        self._cluster: Cluster | None = None
        self.started = False  # whether this machine's worker processes are running
        if jobs is not None and scheduler is not None:
            assume("--jobs is not used with --scheduler: every worker of the cluster takes part.")
        elif jobs is not None and jobs > self.count:
            assume(f"--jobs {jobs} is cut to {self.count}, which is two for each core.")

    def __enter__(self) -> "Workers":
        if self.scheduler is not None:
            self._cluster = Cluster(self.scheduler)
            self.count = self._cluster.workers
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._cluster is not None:
            self._cluster.close()

    @property
    def count_on_one_machine(self) -> int:
        """The most that share a machine's memory."""
        return self.count if self._cluster is None else self._cluster.most_on_one_machine

    def available(self, deadline: Deadline) -> int:
        """How many can take on work that must end by then. 0 means that it is done in this process."""
        if self._cluster is not None:
            return self.count
        in_time = self.started or deadline.remaining > _SECONDS_WORTH_STARTING
        return self.count if in_time and self.count > 1 else 0

    def map(
        self,
        task: Callable[..., Result],
        arguments: Iterable[tuple[Any, ...]],
        at_most: int | None = None,
        deadline: Deadline | None = None,
    ) -> Iterator[tuple[int, Result]]:
        """(position, task(*arguments)) as each ends, with no more than `at_most` running on this machine.

        `arguments` is read only a little ahead of the work, so a generator can stop early. With a `deadline`,
        each task also gets the keyword `time_limit`: what is left when it starts. A cluster's tasks that
        overrun it have no result. Raises LostWorkerError for a task that kills its worker.
        """
        if self._cluster is not None:
            return self._cluster.map(task, arguments, deadline)
        jobs = max(1, min(self.available(deadline or Deadline()), at_most or self.count))
        self.started |= jobs > 1
        if deadline is not None and jobs == 1:
            task = partial(_with_own_deadline, task, deadline)
        elif deadline is not None:
            left = deadline.share()
            task = partial(_with_time_left, task, None if left is None else time.time() + left)
        backend = {"backend": "loky", "n_jobs": jobs, "initializer": _set_up_worker}
        return _run(task, arguments, backend)

    def map_threads(
        self, task: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], deadline: Deadline
    ) -> Iterator[tuple[int, Result]]:
        """`map` in threads of this process, which start at once, for short tasks that release the GIL."""
        threads = {"backend": "threading", "n_jobs": self.count}
        return _run(partial(_with_own_deadline, task, deadline), arguments, threads)

    def map_kernels(
        self,
        task: Callable[..., Result],
        arguments: list[tuple[Any, ...]],
        at_most: int,
        deadline: Deadline,
        progress: Progress,
    ) -> list[Result]:
        """Results in order, for tasks that release the GIL and take `time_limit` and `progress` keywords.

        On this machine they run in threads, which lets each report progress and be stopped.
        """
        shares, abandoned = [0.0] * len(arguments), threading.Event()

        def watched(position: int) -> Result:
            def report(share: float) -> None:
                if abandoned.is_set():
                    raise KeyboardInterrupt
                shares[position] = share
                progress(sum(shares) / len(shares))

            return task(*arguments[position], time_limit=deadline.share(), progress=report)

        if self._cluster is not None:
            finished = self._cluster.map(task, arguments, deadline)
        else:
            threads = {"backend": "threading", "n_jobs": max(1, min(self.count, at_most))}
            finished = _run(watched, [(position,) for position in range(len(arguments))], threads)
        try:
            results = dict(finished)
        finally:
            abandoned.set()
        if len(results) < len(arguments):
            raise LimitError("the cluster gave no answer within the time limit.")
        return [results[position] for position in range(len(arguments))]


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
    except BrokenProcessPool:
        raise LostWorkerError from None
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


def _with_own_deadline(task: Callable[..., Result], deadline: Deadline, *values: Any) -> Result:
    return task(*values, time_limit=deadline.share())


def _with_time_left(task: Callable[..., Result], ends_at: float | None, *values: Any) -> Result:
    return task(*values, time_limit=None if ends_at is None else max(0.0, ends_at - time.time()))


def _set_up_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops it
    collect_seldom()
