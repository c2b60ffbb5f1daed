import os
import signal
import sys
import threading

import pytest

from trnrp.instances.assumptions import Assumption
from trnrp.runtime.limits import Deadline, no_progress
from trnrp.study.background import in_background
from trnrp.study.cluster import LostWorkerError
from trnrp.study.parallel import Workers


@pytest.mark.skipif(os.name != "posix", reason="needs signal masks")
def test_local_workers_are_deaf_to_ctrl_c_from_their_start_and_the_parent_is_not():
    def held():
        return signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, ())

    with Workers(jobs=2) as workers:
        assert [result for _, result in workers.map(held, [()] * 4)] == [True] * 4
    assert not held()


def test_a_worker_that_dies_is_an_error_with_a_cause():
    with Workers(jobs=2) as workers, pytest.raises(LostWorkerError, match="a worker died"):
        list(workers.map(os._exit, [(1,)] * 2))


def test_no_process_is_started_for_less_time_than_that_takes():
    def report(time_limit):
        return os.getpid(), 0 < time_limit <= 5

    with Workers(jobs=2) as workers:
        assert dict(workers.map(report, [()], deadline=Deadline(5))) == {0: (os.getpid(), True)}


@pytest.mark.parametrize("settings", [{"jobs": 10**6}, {"jobs": 2, "scheduler": "never connected"}])
def test_a_number_of_jobs_that_is_not_used_is_noted(settings):
    with pytest.warns(Assumption, match="--jobs"):
        Workers(**settings)


def test_a_task_in_the_background_gives_its_result_or_its_error_and_restores_the_interpreter():
    usual, reports = sys.getswitchinterval(), []
    with in_background(lambda report: report("half", 0.5) or 7, lambda *r: reports.append(r)) as result:
        assert result() == 7
    with in_background(lambda report: 1 / 0, no_progress) as result, pytest.raises(ZeroDivisionError):
        result()
    assert reports == [("half", 0.5)]
    assert sys.getswitchinterval() == usual


def test_a_task_in_the_background_stops_when_its_caller_is_interrupted():
    stopped = threading.Event()

    def endless(report):
        try:
            while True:
                report("endless", 0.0)
        finally:
            stopped.set()

    with pytest.raises(KeyboardInterrupt), in_background(endless, no_progress):
        raise KeyboardInterrupt
    assert stopped.wait(30)
