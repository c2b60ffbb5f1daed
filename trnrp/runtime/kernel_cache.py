"""Compiled kernels on disk, in place of numba's own cache.

That one misses a change in a callee or a constant in another file, raises for ever once a file is cut, and
lets machines with different CPUs load each other's code. Here each compiled kernel is one file, named by a
hash of all that decides its code, and written whole with a checksum. A file that fails it is compiled again.
"""

import functools
import hashlib
import os
import pickle
import re
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^(?:from|import) trnrp\b\.?([\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(NullCache):  # type: ignore[misc]
    """For one function. It reads from any cache folder, and writes to the first that takes the file."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        # Now, while the sources are still those that were imported.
        self._folder = _folder_name(Path(function.__code__.co_filename))

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for path in self._paths(signature, context.codegen()):
            with suppress(Exception):  # unreadable, or it names a class that this process cannot import
                stored = path.read_bytes()
                if _checksum(path, code := stored[_CHECKSUM_BYTES:]) == stored[:_CHECKSUM_BYTES]:
                    return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses of this process
            return
        code = dumps(compiled._reduce())
        for path in self._paths(signature, compiled.codegen):
            draft = path.with_suffix(f".{secrets.token_hex(4)}.tmp")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(_checksum(path, code) + code)
                draft.replace(path)
                return
            except OSError:
                continue
            finally:
                with suppress(OSError):
                    draft.unlink()

    def _paths(self, signature: Any, codegen: Any) -> Iterator[Path]:
        function = self._function
        if self._folder is None:
            return
        decisive = (
            function.__qualname__,
            function.__code__.co_firstlineno,
            dumps([cell.cell_contents for cell in function.__closure__ or ()]),
            self._options,
            str(signature),
            [getattr(argument, "fields", None) for argument in signature],  # of named tuples
            codegen.magic_tuple(),  # the CPU and its features
            (numba.__version__, llvmlite.__version__, np.__version__, sys.implementation.cache_tag),
            (numba.config.BOUNDSCHECK, int(numba.config.OPT)),
        )
        name = f"{function.__name__}-{hashlib.sha256(repr(decisive).encode()).hexdigest()[:24]}.kernel"
        for root in _roots():
            yield root / self._folder / name


def source_hash(module: Path, package: Path = _PACKAGE) -> str:
    """Of a module and of every trnrp module that it imports, however indirectly."""
    sources: dict[Path, bytes] = {}
    waiting = [module]
    while waiting:
        path = waiting.pop()
        if path not in sources and path.is_file():
            sources[path] = path.read_bytes()
            for dotted, names in _IMPORT.findall(sources[path]):
                imported = package.joinpath(*dotted.decode().split("."))
                if imported.is_dir():  # the names are modules
                    waiting += [imported / f"{name.decode()}.py" for name in re.findall(rb"\w+", names)]
                else:
                    waiting.append(imported.with_suffix(".py"))
    return hashlib.sha256(b"".join(sources.values())).hexdigest()[:16]


def _checksum(path: Path, code: bytes) -> bytes:
    """It covers the name too, so that one kernel's file cannot stand in for another's."""
    return hashlib.sha256(path.name.encode() + code).digest()


@functools.cache
def _folder_name(module: Path) -> str | None:
    """None without the source, since a change could then not be seen."""
    return f"{module.stem}-{source_hash(module)}" if module.is_file() else None


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "trnrp")
    yield _PACKAGE / "__pycache__" / "kernels"
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if user_cache.is_absolute():
        yield user_cache / "trnrp"
