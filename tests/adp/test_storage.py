import numpy as np
import pytest

from tests.support import DATA, three_nodes
from trnrp.adp.storage import FORMAT, load_training, save_training
from trnrp.adp.trainer import train
from trnrp.archive import read_archive, write_archive
from trnrp.exact.evaluation import exact_cost
from trnrp.instances.file import read_instance_file
from trnrp.model.state import State
from trnrp.runtime.errors import InputError

INSTANCE = read_instance_file(DATA / "optima" / "mixed-09.json")


@pytest.fixture
def path(tmp_path):
    save_training(train(INSTANCE, "sa2", episodes=500), tmp_path / "table")
    return tmp_path / "table"


@pytest.mark.parametrize("limit", [{"episodes": 12_345}, {"time_limit": 1e-9}])
@pytest.mark.parametrize("preset", ["paper", "tuned"])
def test_a_loaded_table_is_the_one_saved(preset, limit, tmp_path):
    training = train(INSTANCE, "sa3", preset=preset, out=tmp_path / "table", **limit)
    loaded, start = load_training(tmp_path / "table", INSTANCE), State.start(INSTANCE)
    for name in ("episodes", "states", "stop_reason", "curve", "policy_episodes"):
        assert getattr(loaded, name) == getattr(training, name)
    assert exact_cost(loaded.policy, start) == exact_cost(training.policy, start)


def test_a_version_1_table_still_means_the_same():
    """Its last validation, played again, would change with the keys, the estimate or the random draws."""
    training = load_training(DATA / "mixed-09-sa1.table", INSTANCE)
    again = training.learner.measure(lambda: True)
    assert again.cost == pytest.approx(training.curve[-1].cost, rel=1e-12)
    assert again.cost < training.curve[0].cost


def test_a_cut_file_is_refused(path):
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="cut short"):
        load_training(path, INSTANCE)


def test_a_table_of_another_instance_is_refused(path):
    with pytest.raises(InputError, match="another instance"):
        load_training(path, three_nodes())


@pytest.mark.parametrize(
    ("header", "arrays", "message"),
    [
        ({"version": 2}, {}, "Upgrade"),
        ({"episodes": -1}, {}, "damaged"),
        ({"recipe": {}}, {}, "damaged"),
        ({"curve": []}, {}, "damaged"),
        ({}, {"groups": np.full((5, 9), 9)}, "damaged"),
        ({}, {"groups": np.zeros((5, 8), int)}, "damaged"),
        ({}, {"entries": np.zeros(3)}, "damaged"),
    ],
)
def test_a_file_that_makes_no_sense_is_refused(path, header, arrays, message):
    saved_header, saved_arrays = read_archive(path, INSTANCE, FORMAT, 1)
    write_archive(path, INSTANCE, saved_header | header, saved_arrays | arrays)
    with pytest.raises(InputError, match=message):
        load_training(path, INSTANCE)
