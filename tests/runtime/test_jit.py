"""Kernels that call kernels, compiled with the shortcuts and in numba's own way."""

import gc
from contextlib import contextmanager

import numba
import numpy as np
import pytest

from trnrp.runtime import jit, kernel_cache
from trnrp.runtime.compiler import TAKES_SHORTCUTS
from trnrp.runtime.compiling import watching_compiler
from trnrp.runtime.jit import inlined_kernel, is_compiled, kernel, lean_kernel

with_shortcuts = pytest.mark.skipif(not TAKES_SHORTCUTS, reason="this numba is newer than has been tested")


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "cache_roots", lambda: [tmp_path])


@pytest.mark.parametrize("shortcuts", [pytest.param(True, marks=with_shortcuts), False])
def test_a_callee_can_allocate_recurse_print_raise_and_need_a_constant(shortcuts, monkeypatch, capsys):
    monkeypatch.setattr(jit, "TAKES_SHORTCUTS", shortcuts)

    @inlined_kernel
    def pick(mixed, position):
        return mixed[position]

    @lean_kernel
    def factorial(number):
        return 1 if number < 2 else number * factorial(number - 1)

    @kernel
    def blank(count):
        if count < 0:
            raise ValueError("below zero")
        print(count)
        return np.empty(count)

    @kernel
    def caller(count):
        values = blank(count)
        values[0], values[1] = pick((count, 0.5), 1), factorial(count + 2)
        return values

    assert caller(2).tolist() == [0.5, 24]
    assert capsys.readouterr().out == "2\n"
    assert factorial(5) == 120
    with pytest.raises(ValueError, match="below zero"):
        caller(-1)


@with_shortcuts
def test_a_callee_is_compiled_once_for_all_constants_and_only_its_caller_is_stored(tmp_path):
    @lean_kernel
    def double(number):
        return 2 * number

    @lean_kernel
    def caller(number):
        return double(1) + double(2) + double(number)

    assert caller(10) == 26
    assert numba.typeof(double).dispatcher.signatures == [(numba.int64,)]
    assert [path.name.split("-")[0] for path in tmp_path.glob("*/*")] == ["caller"]


def test_a_mistake_in_a_callee_is_reported_and_leaves_no_lock(tmp_path):
    @lean_kernel
    def wrong(number):
        return number.missing

    with pytest.raises(numba.TypingError, match="missing"):
        lean_kernel(lambda: wrong(1))()
    assert list(tmp_path.glob("*/*")) == []
    assert gc.isenabled()


def test_watchers_hear_of_compiling_but_not_of_loading():
    heard = []

    @contextmanager
    def watcher():
        heard.append("start")
        yield
        heard.append("end")

    def halve(number):
        return number / 2

    with watching_compiler(watcher):
        assert not is_compiled(kernel(halve), 1)
        assert kernel(halve)(1) == 0.5
        assert is_compiled(kernel(halve), 3)
        assert not is_compiled(kernel(halve), 3.0)
        assert kernel(halve)(3) == 1.5
    assert heard == ["start", "end"]
