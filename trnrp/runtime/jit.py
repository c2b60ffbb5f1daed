"""Compiling kernels, with a disk cache that cannot go stale.

numba keys its cache on the kernel's own file, and so misses a change in a callee or a constant elsewhere.
Here the cache folder is named by a hash of the kernel's module and of every trnrp module that it imports.
"""

import functools
import hashlib
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from trnrp\.([\w.]+) import", re.MULTILINE)


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Function | None = None, /, **options: Any) -> Any:
    """`numba.njit` without the GIL, cached where a folder is writable. Takes numba's options."""

    def compile_lazily(function: Function) -> Function:
        folder = _cache_folder(Path(function.__code__.co_filename))
        users_folder = numba.config.CACHE_DIR
        # numba reads this setting once, when it decorates.
        numba.config.CACHE_DIR = folder or users_folder
        try:
            decorate = numba.njit(nogil=True, error_model="numpy", cache=folder is not None, **options)
            return cast(Function, decorate(function))
        finally:
            numba.config.CACHE_DIR = users_folder

    return compile_lazily if function is None else compile_lazily(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing. Without numba's reference counts it is often twice as fast."""
    return kernel(_nrt=False, no_cfunc_wrapper=True)(function)


def inlined_kernel(function: Function) -> Function:
    """A lean kernel that is copied into its callers, which spares passing them its arrays."""
    return kernel(_nrt=False, no_cfunc_wrapper=True, forceinline=True)(function)


def source_hash(module: Path, package: Path = _PACKAGE) -> str:
    sources: dict[Path, bytes] = {}
    waiting = [module]
    while waiting:
        path = waiting.pop()
        if path not in sources and path.is_file():
            sources[path] = path.read_bytes()
            for name in _IMPORT.findall(sources[path]):
                waiting.append(package.joinpath(*name.decode().split(".")).with_suffix(".py"))
    return hashlib.sha256(b"".join(sources.values())).hexdigest()[:16]


@functools.cache
def _cache_folder(module: Path) -> str | None:
    for root in _cache_roots():
        folder = root / f"{module.stem}-{source_hash(module)}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return str(folder)
    return None


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "trnrp")
    yield _PACKAGE / "__pycache__" / "kernels"
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if user_cache.is_absolute():
        yield user_cache / "trnrp"
