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
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import nrt
from numba.core.serialize import dumps

from trnrp.runtime.cache_folders import PACKAGE, cache_roots, claimed, mark_used, remove_unused

_IMPORT = re.compile(rb"\n(?:from|import) trnrp\b\.?([\w.]*)(?: import (\([^)]*|.*))?")
_ALLOCATOR = getattr(getattr(nrt, "_nrt", None), "c_helpers", {})  # addresses of numba's functions for arrays
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(NullCache):  # type: ignore[misc]
    """For one function. It reads from any cache folder, and writes to the first that takes the file."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], codegen: Any) -> None:
        self._function, self._options, self._codegen = function, options, codegen
        # Now, while the sources are still those that were imported.
        self._folder = _folder_name(function.__code__.co_filename)
        self._runtime = _folder_name(str(PACKAGE / "runtime" / "jit.py"))

    def holds(self, signature: Any) -> bool:
        return any(map(os.path.isfile, self._paths(signature)))

    def claimed(self, signature: Any) -> AbstractContextManager[None]:
        return claimed(self._paths(signature))

    def load_overload(self, signature: Any, context: Any) -> Any:
        for path in self._paths(signature):
            with suppress(Exception):  # unreadable, or it names a class that this process cannot import
                stored = path.read_bytes()
                if _checksum(path, code := stored[_CHECKSUM_BYTES:]) == stored[:_CHECKSUM_BYTES]:
                    symbols, parts = pickle.loads(code)
                    _provide(symbols, context)
                    mark_used(path)
                    return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses of this process
            return
        code = dumps((_outside_symbols(compiled.library._final_module), compiled._reduce()))
        for path in self._paths(signature):
            draft = path.with_suffix(f".{secrets.token_hex(4)}.tmp")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(_checksum(path, code) + code)
                draft.replace(path)
            except OSError:
                continue
            finally:
                with suppress(OSError):
                    draft.unlink()
            remove_unused(path.parent.parent)
            return

    def _paths(self, signature: Any) -> list[Path]:
        function = self._function
        if self._folder is None:
            return []
        decisive = (
            function.__qualname__,
            function.__code__.co_firstlineno,
            dumps([cell.cell_contents for cell in function.__closure__ or ()]),
            self._options,
            self._runtime,
            str(signature),
            [getattr(argument, "fields", None) for argument in signature],  # of named tuples
            self._codegen.magic_tuple(),  # the CPU and its features
            (numba.__version__, llvmlite.__version__, np.__version__, sys.implementation.cache_tag),
            (numba.config.BOUNDSCHECK, int(numba.config.OPT)),
        )
        name = f"{function.__name__}-{hashlib.sha256(repr(decisive).encode()).hexdigest()[:24]}.kernel"
        return [root / self._folder / name for root in cache_roots()]


def _outside_symbols(module: Any) -> list[str]:
    """What the code uses and does not hold."""
    declared = (each.name for each in (*module.functions, *module.global_variables) if each.is_declaration)
    return [name for name in declared if not name.startswith("llvm.")]


def _provide(symbols: list[str], context: Any) -> None:
    """Set up no more of numba than it takes to define these. All of it takes longer than most commands."""
    for name in symbols:
        if llvmlite.binding.address_of_symbol(name):
            continue
        if address := _ALLOCATOR.get(name.removeprefix("NRT_")):
            llvmlite.binding.add_symbol(name, address)
        else:
            context.refresh()
            return


def source_hash(module: Path, package: Path = PACKAGE) -> str:
    """Of a module and of every trnrp module that it imports, however indirectly."""
    digests: dict[str, bytes] = {}
    waiting = [str(module)]
    while waiting:
        path = waiting.pop()
        if path not in digests:
            digests[path], imports = _read_source(path, package)
            waiting += imports
    return hashlib.sha256(b"".join(digests.values())).hexdigest()[:16]


@functools.cache
def _read_source(path: str, package: Path) -> tuple[bytes, list[str]]:
    """Its hash and the files that it imports. A module is read once, as Python reads it."""
    if not os.path.isfile(path):
        return b"", []
    source, imports = Path(path).read_bytes(), []
    for dotted, names in _IMPORT.findall(b"\n" + source):
        imported = os.path.join(package, *dotted.decode().split("."))
        if os.path.isdir(imported):  # the names are modules
            imports += [os.path.join(imported, f"{name.decode()}.py") for name in re.findall(rb"\w+", names)]
        else:
            imports.append(f"{imported}.py")
    return hashlib.sha256(source).digest(), imports


def _checksum(path: Path, code: bytes) -> bytes:
    """It covers the name too, so that one kernel's file cannot stand in for another's."""
    return hashlib.sha256(path.name.encode() + code).digest()


@functools.cache
def _folder_name(source: str) -> str | None:
    """None without the source, since a change could then not be seen."""
    module = Path(source)
    return f"{module.stem}-{source_hash(module)}" if module.is_file() else None
