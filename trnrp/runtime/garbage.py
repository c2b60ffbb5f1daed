"""Sparing Python's cycle collector. Imports and compiling make a million objects, and next to no garbage."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


@contextmanager
def collector_paused() -> Iterator[None]:
    was_running = gc.isenabled()
    if was_running:  # or this could undo the work of another thread that is just leaving
        gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


def collect_seldom() -> None:
    """From now on, and not at all at exit. Only for a process that is ours: a command, or a worker."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
