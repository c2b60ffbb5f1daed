"""Hearing that a kernel is being compiled, without importing numba."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

Watcher = Callable[[], AbstractContextManager[object]]
"""Entered, on any thread, for as long as a kernel that is not in the cache is being compiled or awaited."""

_watchers: list[Watcher] = []


@contextmanager
def watching_compiler(watcher: Watcher) -> Iterator[None]:
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


@contextmanager
def announced() -> Iterator[None]:
    with ExitStack() as stack:
        for watcher in list(_watchers):
            stack.enter_context(watcher())
        yield
