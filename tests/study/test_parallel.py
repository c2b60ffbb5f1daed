import os
import signal

import pytest

from trnrp.instances.assumptions import Assumption
from trnrp.runtime.limits import Deadline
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
