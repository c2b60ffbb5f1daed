"""Each run is a real process with a copy of the runtime, so that every cache folder is the test's own."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import Mock

import pytest
from numba.core.registry import cpu_target

import trnrp
from trnrp.runtime.kernel_cache import _provide, _read_source, source_hash

KERNELS = """
from typing import NamedTuple
import numpy as np
from trnrp.constants import STEP
from trnrp.runtime.jit import kernel, lean_kernel

class Pair(NamedTuple):
    left: int
    right: int

@lean_kernel
def step(x):
    return x + STEP

@kernel
def step_twice(x):
    return step(step(x))

@kernel
def counting(count):
    return np.arange(count)

@kernel
def difference(pair):
    return pair.left - pair.right
"""
PROGRAM = """
import json
from trnrp.tiny import Pair, difference, step, step_twice
values = [step(1), step_twice(1), step(0.5), difference(Pair(5, 3))]
compiled = sum(each.stats.cache_misses.total() for each in (difference, step, step_twice))
print(json.dumps([values, compiled]))
"""
RIGHT, ALL = [2, 3, 1.5, 2], 4


@pytest.fixture
def run(tmp_path):
    """Gives the kernels' results, and how many were compiled."""
    package = tmp_path / "trnrp"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(trnrp.__file__).parent / "runtime", package / "runtime", ignore=ignore)
    for name, text in {"__init__": "", "constants": "STEP = 1\n", "tiny": KERNELS}.items():
        (package / f"{name}.py").write_text(text)
    folders = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "XDG_CACHE_HOME": str(tmp_path / "home")}

    def run(before="", **settings):
        environment = os.environ | folders | {"PYTHONPATH": str(tmp_path)} | settings
        command = [sys.executable, "-B", "-c", before + PROGRAM]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return tuple(json.loads(done.stdout))

    return run


def test_files_that_are_cut_empty_garbled_or_swapped_are_compiled_again_once(run, tmp_path):
    assert run() == (RIGHT, ALL)
    cut, empty, garbled, swapped = sorted((tmp_path / "cache").rglob("*.kernel"))
    swapped.write_bytes(empty.read_bytes())
    cut.write_bytes(cut.read_bytes()[:1000])
    empty.write_bytes(b"")
    code = bytearray(garbled.read_bytes())
    code[len(code) // 2] ^= 1
    garbled.write_bytes(code)
    assert run() == (RIGHT, ALL)
    assert run() == (RIGHT, 0)


def test_machines_with_different_processors_share_a_folder_but_no_code(run):
    assert run() == (RIGHT, ALL)
    assert run(NUMBA_CPU_NAME="generic") == (RIGHT, ALL)
    assert run() == (RIGHT, 0)


def test_an_unwritable_folder_gives_way_to_the_next_and_then_to_none(run, tmp_path):
    for blocked in ("cache", "trnrp/__pycache__", "blocked"):
        (tmp_path / blocked).write_text("a file where the folder should be, which stops root too")
    assert run(XDG_CACHE_HOME=str(tmp_path / "blocked")) == (RIGHT, ALL)
    assert run() == (RIGHT, ALL)
    assert len(list((tmp_path / "home").rglob("*.kernel"))) == ALL


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file sizes")
def test_a_full_disk_costs_only_the_cache_and_leaves_no_litter(run, tmp_path):
    assert run("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))") == (RIGHT, ALL)
    assert [path for path in tmp_path.rglob("*") if path.is_file() and path.suffix != ".py"] == []


def test_processes_that_start_together_compile_each_kernel_once(run):
    with ThreadPoolExecutor() as threads:
        (one, first), (other, second) = threads.map(run, ["", ""])
    assert (one, other, first + second) == (RIGHT, RIGHT, ALL)


def test_loading_sets_up_only_as_much_of_numba_as_the_kernel_needs(run):
    calls = """
import sys
from trnrp.tiny import counting, step
assert step(1) == 2 and counting(3).tolist() == [0, 1, 2]
assert ("numba.np.linalg" in sys.modules) == {cold}
"""
    run(calls.format(cold=True))
    assert run(calls.format(cold=False)) == (RIGHT, 0)


def test_a_symbol_that_loading_lacks_has_all_of_numba_set_up():
    assert cpu_target.target_context  # every kernel makes this, and it defines numba's helpers
    context = Mock()
    _provide(["numba_gil_ensure", "NRT_MemInfo_call_dtor"], context)
    context.refresh.assert_not_called()
    _provide(["numba_gil_ensure", "defined_by_some_extension"], context)
    context.refresh.assert_called_once()


def test_a_constant_changed_in_another_file_reaches_the_kernels(run, tmp_path):
    run()
    (tmp_path / "trnrp/constants.py").write_text("STEP = 2\n")
    assert run() == ([3, 5, 2.5, 2], ALL)


@pytest.mark.parametrize(
    "line",
    [
        "from trnrp.part.bottom import x",
        "from trnrp.part import other, bottom",
        "from trnrp.part import (\n    other,\n    bottom,\n)",
        "import trnrp.part.bottom as bottom",
    ],
)
def test_a_change_two_imports_away_is_noticed(tmp_path, line):
    (tmp_path / "part").mkdir()
    (tmp_path / "top.py").write_text("from trnrp import middle\n")
    (tmp_path / "middle.py").write_text(f"{line}\n")
    hashes = set()
    for constant in (1, 2):
        (tmp_path / "part/bottom.py").write_text(f"x = {constant}\n")
        _read_source.cache_clear()  # as in a new process
        hashes.add(source_hash(tmp_path / "top.py", tmp_path))
    assert len(hashes) == 2
