"""Compiling kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba

from trnrp.runtime.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Function | None = None, /, **options: Any) -> Any:
    """`numba.njit` without the GIL, cached where a folder is writable. Takes numba's options."""

    def compile_lazily(function: Function) -> Function:
        settings = {"nogil": True, "error_model": "numpy", **options}
        compiled = numba.njit(**settings)(function)
        compiled._cache = KernelCache(function, settings)
        return cast(Function, compiled)

    return compile_lazily if function is None else compile_lazily(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing. Without numba's reference counts it is often twice as fast."""
    return kernel(_nrt=False, no_cfunc_wrapper=True)(function)


def inlined_kernel(function: Function) -> Function:
    """A lean kernel that is copied into its callers, which spares passing them its arrays."""
    return kernel(_nrt=False, no_cfunc_wrapper=True, forceinline=True)(function)
