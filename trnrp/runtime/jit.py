"""Compiling kernels."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast, overload

import numba
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from trnrp.runtime.compiler import TAKES_SHORTCUTS, Callee, EntryCompiler
from trnrp.runtime.compiling import announced
from trnrp.runtime.garbage import collector_paused
from trnrp.runtime.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_DEFAULTS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Function | None = None, /, **options: Any) -> Any:
    """`numba.njit` without the GIL, cached where a folder is writable. Takes numba's options."""
    local_types = options.pop("locals", {})

    def compile_lazily(function: Function) -> Function:
        if numba.config.DISABLE_JIT:
            return function
        return cast(Function, _Kernel(function, local_types, _DEFAULTS | options))

    return compile_lazily if function is None else compile_lazily(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing. Without numba's reference counts it is often twice as fast."""
    return kernel(_nrt=False)(function)


def inlined_kernel(function: Function) -> Function:
    """A lean kernel that is copied into its callers, which spares passing them its arrays."""
    return kernel(_nrt=False, forceinline=True)(function)


def is_compiled(function: Any, *arguments: object) -> bool:
    """Whether calling a kernel with such arguments would find it loaded or in the cache."""
    return not isinstance(function, _Kernel) or function.is_ready(tuple(map(numba.typeof, arguments)))


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], local_types: Any, options: dict[str, Any]) -> None:
        super().__init__(function, local_types, options, EntryCompiler if TAKES_SHORTCUTS else Compiler)
        self._cache = KernelCache(function, options, self.targetctx.codegen())

    def is_ready(self, signature: Any) -> bool:
        return signature in self.overloads or self._cache.holds(signature)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, collector_paused():
            if self.is_ready(signature):
                return super().compile(signature)
            with announced(), self._cache.claimed(signature):
                return super().compile(signature)

    @cached_property
    def _callee(self) -> Any:
        return Callee(self) if TAKES_SHORTCUTS else self

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self._callee)

    def _compilation_chain_init_hook(self) -> None:
        """numba would search every installed package for extensions. Compiling does, and loading need not."""
