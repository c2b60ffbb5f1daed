"""A rehearsal's errors are dropped, so only a test would show that it no longer runs."""

import pickle

import pytest

from tests.support import three_nodes
from trnrp.certification import rehearsal


@pytest.mark.parametrize("against", ["optimum", "bound"])
def test_the_tasks_travel_and_run_and_one_job_has_none(monkeypatch, against):
    monkeypatch.setattr(rehearsal, "rehearsing", list)
    tasks = rehearsal.compiling_ahead([three_nodes()] * 2, [None, 2], against, None)
    assert [task() for task in pickle.loads(pickle.dumps(tasks))] == [None, None]
    assert rehearsal.compiling_ahead([three_nodes()], [None], against, 1) == []


@pytest.mark.parametrize(("policies", "judged"), [(None, 2), (["nn", "nrr"], 2), (["planner"], 1)])
def test_a_table_is_trained_only_if_the_run_trains_one(monkeypatch, policies, judged):
    calls = []
    monkeypatch.setattr(rehearsal, "rehearsing", list)
    monkeypatch.setattr(rehearsal, "certify", lambda instance, players, **settings: calls.append(players))
    (task,) = rehearsal.compiling_ahead([three_nodes()], [None], "optimum", None, policies)
    task()
    assert [len(players) for players in calls] == [judged]
