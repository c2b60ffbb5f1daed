import os
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from trnrp.certification.certify import certify
from trnrp.instances.generator import generate
from trnrp.runtime.errors import InputError
from trnrp.runtime.limits import Deadline
from trnrp.study import cluster as cluster_module
from trnrp.study import storms
from trnrp.study.cluster import WORKER_FLAGS, ClusterError
from trnrp.study.parallel import Workers

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

EXPERIMENT = "experiment", "--nodes", 6, "--repair-time", 1, "--rewired-share", 0, "--scenarios", 5
ON_A_WORKER = """
import os
from trnrp.heuristics.baselines import Greedy

class Own(Greedy):
    def next_stop(self, state):
        if os.getpid() != {client}:
            {action}
        return super().next_stop(state)
"""


@contextmanager
def local_cluster(threads=1):
    """One worker, which a task may kill once, and which is waited for however slowly it starts again."""
    patient = {"distributed.scheduler.allowed-failures": 1, "distributed.deploy.lost-worker-timeout": "1h"}
    with (
        dask.config.set(patient),
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=1,
            threads_per_worker=threads,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as running,
    ):
        yield running


@pytest.fixture(scope="module")
def address():
    with local_cluster() as running:
        yield running.scheduler_address


def own_policy(action):
    Path("own.py").write_text(ON_A_WORKER.format(client=os.getpid(), action=action))
    return "--policy", "own.py:Own"


@pytest.mark.parametrize("crews", [None, 2])
def test_a_cluster_gives_the_certificate_of_one_process(address, monkeypatch, crews):
    monkeypatch.setattr(storms, "_PILOT_SECONDS", 0)
    monkeypatch.setattr(storms, "_WORTH_SHARING_SECONDS", 0)
    instance = generate(5 if crews else 8, 0.5, 1)
    settings = {"policies": ["planner", "nn"], "scenarios": 12, "crews": crews}
    remote = certify(instance, scheduler=address, **settings)
    assert remote.passed
    assert remote.to_json() == certify(instance, jobs=1, **settings).to_json()


@pytest.mark.parametrize("command", [[*EXPERIMENT, "--out", "grid"], ["certify", "ieee13", "--no-audit"]])
def test_a_lone_worker_does_the_work(cli, address, command):
    outcome = cli(*command, *own_policy("raise RuntimeError('on the worker')"), "--scheduler", address)
    assert "RuntimeError: on the worker" in outcome.err


def test_a_task_that_kills_its_worker_once_is_run_again(address, tmp_path):
    def square(number):
        if number == 3 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os._exit(1)
        return number**2

    with Workers(scheduler=address) as workers:
        assert dict(workers.map(square, [(n,) for n in range(6)])) == {n: n**2 for n in range(6)}


def test_a_cell_that_keeps_killing_its_worker_fails_alone(cli, address):
    policy = own_policy("state.instance.fault_probability[0] == 0.25 and os._exit(1)")
    cells = "--fault-probability", 0.25, "--fault-probability", 0.5
    outcome = cli(*EXPERIMENT, *cells, *policy, "--scheduler", address, "--out", "grid", "--json")
    (failed,) = outcome.json["failed"]
    assert (outcome.status, outcome.json["ran"], failed["cell"]) == (1, 1, "square-6-rewire0-s1-p0.25")
    assert "a worker died" in failed["cause"]


def test_a_policy_that_keeps_killing_its_worker_ends_certify_with_a_cause(cli, address):
    outcome = cli("certify", "ieee13", *own_policy("os._exit(1)"), "--scenarios", 5, "--scheduler", address)
    assert outcome.status == 2
    assert "a worker died" in outcome.err


def test_a_task_past_the_deadline_is_not_waited_for(address):
    with Workers(scheduler=address) as workers:
        assert list(workers.map(lambda time_limit: time.sleep(2), [()], deadline=Deadline(0))) == []


def test_a_cluster_that_loses_all_its_workers_is_an_error_and_not_a_hang(monkeypatch):
    monkeypatch.setattr(cluster_module, "_SECONDS_WITHOUT_WORKERS", 0)
    with local_cluster() as running, Workers(scheduler=running.scheduler_address) as workers:
        running.sync(running.workers[0].close)
        with pytest.raises(ClusterError, match="lost all its workers"):
            list(workers.map(abs, [(1,)]))


def test_a_scheduler_that_is_lost_is_an_error_and_not_a_hang():
    with local_cluster() as running, Workers(scheduler=running.scheduler_address) as workers:
        results = workers.map(time.sleep, [(0,), (0.5,)])
        next(results)
        running.close()
        with pytest.raises(ClusterError, match="was lost"):
            next(results)


def test_workers_with_several_threads_are_refused_with_the_command_that_the_manual_gives():
    with local_cluster(threads=2) as threaded, pytest.raises(InputError, match=WORKER_FLAGS):
        Workers(scheduler=threaded.scheduler_address).__enter__()
    assert WORKER_FLAGS in (Path(__file__).parents[2] / "docs" / "clusters.md").read_text()
