"""The second process. `announced` stands for a kernel that has to compile."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial

import joblib
import psutil
import pytest

from trnrp.runtime import rehearsal
from trnrp.runtime.compiling import announced
from trnrp.runtime.rehearsal import rehearsing

SPIN = partial(exec, "while True: pass")


@pytest.fixture
def started(monkeypatch):
    """The processes that were started."""
    processes, start = [], subprocess.Popen

    def recorded(*arguments, **settings):
        processes.append(start(*arguments, **settings))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", recorded)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    return processes


def _compile():
    with announced():
        pass


def test_one_process_starts_at_the_first_compile_and_its_failure_is_silent(started, tmp_path, capfd):
    with rehearsing([partial(os.mkdir, tmp_path / "done"), partial(int, "not a number")]):
        assert started == []
        _compile()
        _compile()
        (process,) = started
        process.wait(60)
    assert (tmp_path / "done").exists()
    assert capfd.readouterr() == ("", "")


def test_it_ends_with_the_block(started):
    with rehearsing([partial(time.sleep, 600)]):
        _compile()
    assert started[0].returncode is not None


def test_it_ends_by_itself_when_it_finds_nothing_to_compile(started):
    with rehearsing([SPIN]):
        _compile()
        assert started[0].wait(120) == 0


@pytest.mark.parametrize("lack", [(joblib, "cpu_count", lambda: 1), (rehearsal, "has_writable_root", bool)])
def test_none_starts_without_a_second_core_or_a_cache(started, monkeypatch, lack):
    monkeypatch.setattr(*lack)
    with rehearsing([SPIN]):
        _compile()
    assert started == []


def test_it_does_not_outlive_a_parent_that_is_killed():
    program = """
import functools, joblib, time
from trnrp.runtime import compiling, rehearsal
joblib.cpu_count = lambda: 2
with rehearsal.rehearsing([functools.partial(time.sleep, 600)]), compiling.announced():
    print(flush=True)
    time.sleep(600)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        (child,) = psutil.Process(parent.pid).children()
        parent.kill()
    with suppress(psutil.NoSuchProcess):
        for _ in range(600):
            if child.status() == psutil.STATUS_ZOMBIE:
                break
            time.sleep(0.1)
        else:
            child.kill()
            pytest.fail("it still runs")
