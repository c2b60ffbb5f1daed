"""The second promise: a file of each stored format and version opens, whole. Never remake these files."""

import csv
import shutil

import pytest

import trnrp
from tests.support import DATA

V1 = DATA / "formats" / "v1"


@pytest.fixture(scope="module")
def instance():
    return trnrp.load_instance(V1 / "instance.json")


def test_instance(instance):
    assert (len(instance), instance.outage, instance.units.cost) == (13, ("645", "671"), "customer-minutes")
    assert trnrp.solve(instance).expected_cost == pytest.approx(170.9277936415545, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("exact.policy", 170.9277936415545),
        ("tuned.table", 171.2886631045237),
        ("paper.table", 171.66115689802453),
    ],
)
def test_a_saved_policy_makes_the_same_stops(instance, name, cost):
    assert trnrp.evaluate(instance, [V1 / name], exact=True).best.cost.value == pytest.approx(cost, rel=1e-12)


def test_a_table_keeps_its_training_and_can_go_on(instance):
    saved = trnrp.load_training(V1 / "tuned.table", instance)
    assert (saved.episodes, saved.states, saved.curve[-1].episodes) == (2000, 108, 2000)
    assert trnrp.train(instance, "sa3", episodes=2500, resume=saved).episodes == 2500


def test_journal(tmp_path):
    dispatch = trnrp.Dispatch.open(shutil.copy(V1 / "journal.jsonl", tmp_path))
    status = dispatch.status(scenarios=20)
    assert (status.policy, status.next_stop, status.crew_at) == ("exact.policy", "684", "671")
    assert (status.customers_dark, status.time, status.cost_so_far) == (7, 12, 108)
    assert dispatch.undo().customers_dark == 5


def test_experiment_folder():
    with open(V1 / "experiment" / "results.csv", encoding="utf-8-sig") as file:
        written = [(row["policy"], pytest.approx(float(row["cost"]))) for row in csv.DictReader(file)]
    assert [(row.policy, row.cost) for row in trnrp.read_experiment(V1 / "experiment")] == written
    assert len(written) == 8
