"""Working through a sweep's schedule on several threads."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from trnrp.exact.schedule import Schedule, Task
from trnrp.instances.assumptions import assume

_WATCH_SECONDS = 0.05


def count_cores() -> int:
    import joblib  # it knows a container's quota, but is slow to import

    return int(joblib.cpu_count())


def count_threads(jobs: int | None) -> int:
    """None means one for each core, but only one in a worker process, whose siblings have the other cores."""
    if jobs is None:
        import multiprocessing

        return 1 if multiprocessing.parent_process() else count_cores()
    if jobs > 2 and jobs > (most := 2 * count_cores()):
        assume(f"--jobs {jobs} is cut to {most}, which is two for each core.")
        return most
    return jobs


def work_through(
    schedule: Schedule, run: Callable[[Task, int], None], threads: int, watch: Callable[[], None]
) -> None:
    """Call `run` with each task and the number of its thread. The calling thread is number 0.

    That thread alone calls `watch`, between its tasks. An error in any thread, Ctrl-C among them, stops the
    others after the task in hand, and is raised here.
    """
    # Not a Condition, which Ctrl-C can leave locked.
    lock, wake_ups, stopped = threading.Lock(), queue.SimpleQueue[None](), threading.Event()
    errors: list[BaseException] = []

    def next_task(finished: Task | None) -> Task | None:
        if finished is not None:
            with lock:
                schedule.finish(finished)
        task = None
        while schedule.slices_left and not stopped.is_set():
            with lock:
                task = schedule.take()
            if task is not None:
                break
            with suppress(queue.Empty):
                wake_ups.get(timeout=_WATCH_SECONDS)
        if wake_ups.empty():  # whoever wakes does the same, until one finds nothing to take
            wake_ups.put(None)
        return task

    def help_out(number: int) -> None:
        task = None
        try:
            while task := next_task(task):
                run(task, number)
        except BaseException as error:
            errors.append(error)
            stopped.set()

    # The first slice runs alone in any case. On this thread, Ctrl-C can stop the compiling of its kernel.
    task = next_task(None)
    assert task is not None
    run(task, 0)
    helpers, next_watch = [], time.monotonic()
    try:
        with suppress(RuntimeError):  # the system allows no more threads
            for number in range(1, threads):
                helper = threading.Thread(
                    target=help_out, args=(number,), name=f"sweep-{number}", daemon=True
                )
                helper.start()
                helpers.append(helper)
        while task := next_task(task):
            if time.monotonic() >= next_watch:
                watch()
                next_watch = time.monotonic() + _WATCH_SECONDS
            run(task, 0)
    finally:
        stopped.set()
        for helper in helpers:
            helper.join()
    if errors:
        raise errors.pop()
