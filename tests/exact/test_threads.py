import _thread
import json
import multiprocessing
import threading
import time
from functools import partial

import numpy as np
import pytest

from tests.support import random_instance
from trnrp.certification import optimum
from trnrp.commands.main import main
from trnrp.exact import slices, sweep, threads
from trnrp.exact.solver import solve
from trnrp.instances.assumptions import collecting_assumptions
from trnrp.instances.generator import generate
from trnrp.model.forest import remaining_forest
from trnrp.model.state import State
from trnrp.runtime.errors import InputError, LimitError
from trnrp.runtime.limits import Deadline, no_progress
from trnrp.study.parallel import Workers


@pytest.fixture
def small_slices(monkeypatch):
    """Sweeps of 12 nodes and more are then cut up as large ones are, on a machine with eight cores."""
    monkeypatch.setattr(sweep, "_FEWEST_FOR_THREADS", 12)
    monkeypatch.setattr(slices, "_LEAST_SLICE_BITS", 7)
    monkeypatch.setattr(slices, "_ENOUGH_TOP_BITS", 7)
    monkeypatch.setattr("joblib.cpu_count", lambda: 8)


@pytest.fixture
def started(monkeypatch):
    """The sweep's threads, each of which must have ended with its sweep."""
    found, start = [], threading.Thread.start

    def noted(thread):
        found.extend([thread] * thread.name.startswith("sweep"))
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", noted)
    yield found
    assert not any(thread.is_alive() for thread in found)


@pytest.mark.parametrize("seed", range(18))
def test_neither_slices_nor_threads_change_a_bit(seed, small_slices, monkeypatch):
    size = 12 + seed % 6
    instance = random_instance(seed, size) if seed % 2 else generate(size, 0.4, 1.5, seed=seed)
    forest = remaining_forest(State.start(instance))
    probes = np.random.default_rng(seed).integers(2**forest.size, size=200).tolist()
    run = partial(sweep.sweep, forest, rule=seed // 6, probes=probes, table=True)
    whole = run()
    monkeypatch.setattr(slices, "_MOST_SLICE_BITS", 11)
    for jobs in (1, 2, 5):
        for own, expected in zip(run(jobs=jobs).outputs, whole.outputs, strict=True):
            assert own.tobytes() == expected.tobytes()


def test_a_sweep_that_is_large_enough_for_threads_has_the_same_value_on_two(started):
    instance = generate(23, 0.5, 1)
    assert solve(instance, jobs=2).expected_cost == solve(instance, jobs=1).expected_cost
    assert len(started) == 1


def test_threads_start_only_where_they_help(small_slices, started, monkeypatch):
    large = generate(14, 0.5, 1)
    solve(generate(11, 0.5, 1))
    sweep.sweep(remaining_forest(State.start(large)))
    with monkeypatch.context() as in_a_worker:
        in_a_worker.setattr(multiprocessing, "parent_process", object)
        solve(large)
    assert not started
    monkeypatch.setattr(multiprocessing, "parent_process", lambda: None)
    solve(large)
    assert len(started) == 7


def test_jobs_are_checked(small_slices):
    with pytest.raises(InputError, match="jobs is 0"):
        solve(generate(5, 0.5, 1), jobs=0)
    with collecting_assumptions() as notes:
        solve(generate(12, 0.5, 1), jobs=1000)
    assert notes == ["--jobs 1000 is cut to 16, which is two for each core."]


def test_progress_rises_to_one_on_the_calling_thread(small_slices, monkeypatch):
    monkeypatch.setattr(threads, "_WATCH_SECONDS", 0)
    seen = []
    solve(generate(16, 0.5, 1), jobs=2, progress=lambda share: seen.append((share, threading.get_ident())))
    shares, callers = zip(*seen, strict=True)
    assert 0 < shares[0] < 1 == shares[-1]
    assert list(shares) == sorted(shares)
    assert set(callers) == {threading.get_ident()}


def test_a_time_limit_stops_every_thread(small_slices, started):
    with pytest.raises(LimitError, match="time limit"):
        solve(generate(16, 0.5, 1), jobs=3, time_limit=0)


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_ctrl_c_or_an_error_in_another_thread_stops_them_all(error, small_slices, started, monkeypatch):
    ran, helper_ran = [], threading.Event()

    def run(self, task, thread):
        ran.append(task)
        time.sleep(0.02)
        if thread and error is MemoryError:
            helper_ran.set()
            raise error
        if thread and not helper_ran.is_set():
            _thread.interrupt_main()
            helper_ran.set()
        if len(ran) > 1 and not thread:
            helper_ran.wait(10)
            started[0].join(10 * (error is MemoryError))

    monkeypatch.setattr(slices.Slices, "run", run)
    with pytest.raises(error):
        solve(generate(16, 0.5, 1), jobs=2)
    assert len(ran) < 128


def test_a_system_that_allows_no_threads_gets_the_answer_on_one(small_slices, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    instance = generate(14, 0.5, 1)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert solve(instance, jobs=4).expected_cost == solve(instance, jobs=1).expected_cost


def test_certify_counts_on_its_cores_only_under_a_time_limit(small_slices, started, monkeypatch):
    monkeypatch.setattr(optimum, "_ALWAYS_TRIED_SECONDS", 0)
    instance = generate(14, 0.5, 1)
    too_short_for_one = 0.9 * sweep.seconds_needed(14)
    attempt = partial(optimum.solve_if_it_fits, State.start(instance), [], {}, too_short_for_one, None)
    for jobs, time_limit in ((4, None), (1, 60)):
        with pytest.raises(LimitError, match="may take"):
            attempt(Workers(jobs), Deadline(time_limit), no_progress)
    assert attempt(Workers(4), Deadline(60), no_progress).cost == solve(instance, jobs=1).expected_cost
    assert len(started) == 3


def test_the_command_passes_on_its_jobs_or_says_that_it_cannot(small_slices, started, capsys):
    assert main(["solve", "paper20", "--jobs", "3", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["expected_cost"] > 0
    assert len(started) == 2
    assert main(["solve", "ieee13", "--crews", "1", "--jobs", "3"]) == 0
    assert "--jobs is not used" in capsys.readouterr().err
