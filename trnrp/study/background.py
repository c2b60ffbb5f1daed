"""One task in a thread, beside the Python of this one. It pays for a task that spends its time in kernels."""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import TypeVar

from trnrp.runtime.limits import StageProgress

Result = TypeVar("Result")

# After each call of a kernel the task waits this long for the GIL. Python's own 5 ms would double its time.
_SWITCH_SECONDS = 1e-4
_SECONDS_BETWEEN_LOOKS = 0.1  # on Windows, Ctrl-C does not end a wait
_SECONDS_TO_STOP = 0.5


@contextmanager
def in_background(
    task: Callable[[StageProgress], Result], progress: StageProgress
) -> Iterator[Callable[[], Result]]:
    """Start the task, and give a function that waits for its result or raises its error.

    If the block ends first, the task is stopped when it next reports progress.
    """
    outcome, abandoned, usual = Future[Result](), threading.Event(), sys.getswitchinterval()

    def report(stage: str, share: float) -> None:
        if abandoned.is_set():
            raise KeyboardInterrupt
        progress(stage, share)

    def run() -> None:
        try:
            outcome.set_result(task(report))
        except BaseException as error:
            outcome.set_exception(error)

    def result() -> Result:
        while thread.is_alive():
            thread.join(_SECONDS_BETWEEN_LOOKS)
        return outcome.result()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        sys.setswitchinterval(min(usual, _SWITCH_SECONDS))
        yield result
    finally:
        abandoned.set()
        if usual > _SWITCH_SECONDS:  # or else another such block has set it, and will set it back
            sys.setswitchinterval(usual)
        thread.join(_SECONDS_TO_STOP)
