"""Compiling on a second core.

numba compiles one kernel at a time in a process, and only once it has seen the arguments. So a second process
rehearses a small version of the later work, and leaves in the cache the kernels that it had to compile. Its
results are dropped, and if it fails the work itself compiles them.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

from trnrp.runtime.cache_folders import has_writable_root
from trnrp.runtime.compiling import watching_compiler
from trnrp.runtime.garbage import collect_seldom

_MOST_SECONDS_NOT_COMPILING = 2.0  # of processor time, after which a rehearsal only takes a core away
_SECONDS_BETWEEN_LOOKS = 0.1
_PROGRAM = """
import pickle, sys
sys.path[:], tasks = pickle.load(sys.stdin.buffer)
from trnrp.runtime.rehearsal import rehearse
rehearse(tasks)
"""


@contextmanager
def rehearsing(tasks: Sequence[Callable[[], object]]) -> Iterator[None]:
    """As soon as anything inside has to compile, another process starts on these. It ends with the block."""
    started = False

    @contextmanager
    def start_once() -> Iterator[None]:
        nonlocal started
        if tasks and not started:
            started = True
            with suppress(Exception):  # such as a limit on processes
                _start(tasks, at_exit)
        yield

    with ExitStack() as at_exit, watching_compiler(start_once):
        yield


def _start(tasks: Sequence[Callable[[], object]], at_exit: ExitStack) -> None:
    from joblib import cpu_count

    if cpu_count() < 2 or not has_writable_root():
        return
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    at_exit.callback(process.communicate)
    at_exit.callback(process.kill)
    assert process.stdin is not None
    pickle.dump((sys.path, pickle.dumps(tasks)), process.stdin)
    process.stdin.flush()


def rehearse(pickled_tasks: bytes) -> None:
    """The whole life of the second process."""
    collect_seldom()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    tasks = pickle.loads(pickled_tasks)
    idle_since: float | None = time.process_time()

    @contextmanager
    def busy() -> Iterator[None]:
        nonlocal idle_since
        idle_since = None
        try:
            yield
        finally:
            idle_since = time.process_time()

    def end_when_idle() -> None:
        while (since := idle_since) is None or time.process_time() - since < _MOST_SECONDS_NOT_COMPILING:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        os._exit(0)

    threading.Thread(target=end_when_idle, daemon=True).start()
    with watching_compiler(busy):
        for task in tasks:
            task()
    os._exit(0)


def _end_with_parent() -> None:
    """The pipe closes even if the parent is killed."""
    os.read(0, 1)
    os._exit(0)
