"""numba's compiler, less the work that is thrown away.

numba makes every function callable from Python: it builds a wrapper, optimises both and emits machine code.
A caller then copies the function in, and optimises and emits it again. Here a kernel that another calls is
only translated and simplified. The rest is done once, for the kernel that Python calls.

This leans on numba's internals, so any newer numba than has been tested compiles in its own, slower way.
"""

from contextlib import suppress
from typing import Any

import numba
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

_NEWEST_TESTED = (0, 68)
TAKES_SHORTCUTS = tuple(numba.version_info.short) <= _NEWEST_TESTED


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        if module.name == "wrapper":  # long, and optimised with the whole library in any case
            module.data_layout = self._codegen._data_layout
        else:
            super()._optimize_functions(module)


class _CalleeLibrary(_Library):
    """Only ever copied into others."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class EntryCompiler(Compiler):  # type: ignore[misc]
    """For a kernel that Python calls."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        compiled = super().compile_extra(function)
        for environment in compiled._find_referenced_environments():  # a callee needs its own to print
            compiled.codegen.set_env(environment.env_name, environment)
        return compiled


class _CalleeCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True
        return super().compile_extra(function)


class Callee(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels see it. Python cannot call it."""

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func, kernel.locals, kernel.targetoptions, _CalleeCompiler)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """numba compiles again for each constant that is passed. Only a kernel that needs that gets it."""
        constants = (types.IntegerLiteral, types.BooleanLiteral)
        plain = tuple(types.unliteral(each) if isinstance(each, constants) else each for each in arguments)
        if plain != tuple(arguments):
            with suppress(Exception):  # it takes a vector's width, say, or calls `numba.literally`
                return super().get_call_template(plain, keywords)
        return super().get_call_template(arguments, keywords)

    def add_overload(self, compiled: Any) -> None:
        key = object()  # numba finds a callee's code by its entry point, and this has none
        self.targetctx.insert_user_function(key, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled._replace(entry_point=key)
