"""Where compiled kernels are kept, who compiles one that is missing, and when unused ones are removed."""

import functools
import os
import re
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

PACKAGE = Path(__file__).parent.parent

_SECONDS_KEPT_UNUSED = 30 * 24 * 3600
_MOST_SECONDS_WAITED = 60  # for a process that may have been suspended
_OUR_FOLDER = re.compile(r"\w+-[0-9a-f]{16}")
_OUR_SUFFIXES = (".kernel", ".lock", ".tmp", ".nbi", ".nbc")  # the last two are the first release's


def cache_roots() -> Iterator[Path]:
    """In order of preference."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "trnrp")
    yield PACKAGE / "__pycache__" / "kernels"
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if user_cache.is_absolute():
        yield user_cache / "trnrp"


def has_writable_root() -> bool:
    for root in cache_roots():
        with suppress(OSError):
            root.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=root):
                return True
    return False


@contextmanager
def claimed(paths: Iterable[Path]) -> Iterator[None]:
    """Wait for any process that is making this file, and keep others waiting, at the first path that allows.

    It only saves work. If it fails, two processes compile one kernel, and each writes a whole file.
    """
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        for path in paths:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                lock = path.with_suffix(".lock")
                stack.callback(_remove, lock)
                stack.enter_context(FileLock(lock, timeout=_MOST_SECONDS_WAITED))
            except (Timeout, NotImplementedError):  # the second, from a file system without locks
                pass
            except OSError:
                continue
            break
        yield


def mark_used(path: Path) -> None:
    with suppress(OSError):
        os.utime(path)


@functools.cache
def remove_unused(root: Path) -> None:
    """Kernels of other versions and processors go by age alone, since another installation may use them."""
    oldest = time.time() - _SECONDS_KEPT_UNUSED
    with suppress(OSError):
        for folder in root.iterdir():
            if _OUR_FOLDER.fullmatch(folder.name) and not folder.is_symlink():
                _remove_older(folder, oldest)


def _remove_older(folder: Path, oldest: float) -> None:
    with suppress(OSError):
        changed = folder.stat().st_mtime
        for path in list(folder.iterdir()):
            if path.is_dir() and not path.is_symlink():
                _remove_older(path, oldest)
            elif path.suffix in _OUR_SUFFIXES and path.lstat().st_mtime < oldest:
                _remove(path)
        if changed < oldest:
            folder.rmdir()  # only if it is empty


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
