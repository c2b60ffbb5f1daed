import os
import signal
import time

import pytest

from trnrp.certification.certify import certify
from trnrp.instances.generator import generate
from trnrp.runtime.errors import InputError
from trnrp.study.parallel import Workers

distributed = pytest.importorskip("distributed")


def local_cluster(workers, threads=1):
    return distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=workers,
        threads_per_worker=threads,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as running:
        yield running


def square_unless_first(number, marker):
    if number == 3 and not marker.exists():
        marker.write_text(str(os.getpid()))
        os._exit(1)
    time.sleep(0.02)
    return number**2, os.getpid()


@pytest.mark.skipif(os.name != "posix", reason="needs signal masks")
def test_local_workers_are_deaf_to_ctrl_c_from_their_start_and_the_parent_is_not():
    def held():
        return signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, ())

    with Workers(jobs=2) as workers:
        assert [result for _, result in workers.map(held, [()] * 4)] == [True] * 4
    assert not held()


def test_a_killed_worker_loses_no_task(cluster, tmp_path):
    marker = tmp_path / "killed"
    with Workers(scheduler=cluster.scheduler_address) as workers:
        results = dict(workers.map(square_unless_first, [(number, marker) for number in range(20)]))
    assert [results[number][0] for number in range(20)] == [number**2 for number in range(20)]
    assert results[3][1] not in (int(marker.read_text()), os.getpid())


def test_a_cluster_gives_the_certificate_of_one_process(cluster):
    instance = generate(14, 0.5, 1)
    settings = {"policies": ["planner", "nn"], "scenarios": 30}
    remote = certify(instance, scheduler=cluster.scheduler_address, **settings)
    assert remote.to_json() == certify(instance, jobs=1, **settings).to_json()


def test_workers_with_several_threads_are_refused():
    with local_cluster(1, threads=2) as threaded, pytest.raises(InputError, match="--nthreads 1"):
        Workers(scheduler=threaded.scheduler_address).__enter__()
