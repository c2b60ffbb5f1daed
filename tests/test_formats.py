"""The second promise: a file of each stored format and version opens, whole. Never remake these files."""

import csv
import json
import re
import shutil
import zipfile
from contextlib import nullcontext
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import get_args

import pytest

import trnrp
from tests.support import DATA
from trnrp.model.travel import Travel

V1, V2 = DATA / "formats" / "v1", DATA / "formats" / "v2"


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


@pytest.mark.parametrize(
    ("travel", "cost"),
    [
        ("straight-line", 1340.1559432540678),
        ("great-circle", 1305.2153112359226),
        ("matrix", 1495.784375),
        ("roads", 1398.209375),
    ],
)
def test_a_saved_policy_still_fits_its_instance_under_each_kind_of_travel(travel, cost):
    instance = trnrp.load_instance(V1 / "travel" / f"{travel}.json")
    saved = trnrp.evaluate(instance, [V1 / "travel" / f"{travel}.policy"], exact=True)
    assert saved.best.cost.value == pytest.approx(cost, rel=1e-12)


def test_every_kind_of_travel_has_a_saved_policy():
    kinds = {type(trnrp.load_instance(path).travel) for path in V1.glob("travel/*.json")}
    assert kinds == set(get_args(Travel))


@pytest.mark.parametrize(
    "path",
    [V1 / "instance.json", *sorted(V1.glob("travel/*.json")), V2 / "instance.json"],
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_an_instance_is_saved_again_byte_for_byte(path, tmp_path):
    trnrp.save_instance(trnrp.load_instance(path), tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == path.read_bytes()


def test_an_instance_with_a_priority_and_an_inspection_time():
    instance = trnrp.load_instance(V2 / "instance.json")
    assert (instance.inspection_time, [node.priority for node in instance.nodes]) == (0.5, [1, 1, 5])
    assert instance.customers.tolist() == [0, 12, 4]
    # The source; then a if it is faulty; then b if it is, from a or from the source.
    cost = 2.5 * 32 + 0.5 * 3.5 * 32 + 0.25 * (0.5 * 5.5 + 0.5 * 6.5) * 20
    assert trnrp.evaluate(instance, [V2 / "exact.policy"], exact=True).best.cost.value == pytest.approx(cost)


@pytest.mark.parametrize(("priority", "inspection_time"), [(1.0, 0.0), (2.0, 0.0), (1.0, 0.5)])
def test_only_a_priority_or_an_inspection_time_changes_the_version_and_the_fingerprint(
    instance, tmp_path, priority, inspection_time
):
    nodes = [replace(node, priority=priority) for node in instance.nodes]
    trnrp.save_instance(replace(instance, nodes=nodes, inspection_time=inspection_time), tmp_path / "a.json")
    changed = (priority, inspection_time) != (1, 0)
    assert json.loads((tmp_path / "a.json").read_text())["version"] == 1 + changed
    with pytest.raises(trnrp.InputError, match="another instance") if changed else nullcontext():
        trnrp.make_policy(V1 / "exact.policy", trnrp.load_instance(tmp_path / "a.json"))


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


@pytest.mark.parametrize(
    "home", ["instances.file", "exact.storage", "adp.storage", "dispatch.journal", "experiment.folder"]
)
def test_every_version_of_a_format_has_a_fixture(home):
    module, versions = import_module(f"trnrp.{home}"), set()
    for path in filter(Path.is_file, (DATA / "formats").rglob("*")):
        head = zipfile.Path(path, "header.json").read_text() if zipfile.is_zipfile(path) else path.read_text()
        versions.update(re.findall(rf'"format": ?"{module.FORMAT}",\s*"version": ?(\d+)', head)[:1])
    assert sorted(map(int, versions)) == list(range(1, module.VERSION + 1))
