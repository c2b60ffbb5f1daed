import errno
from pathlib import Path

import pytest

import trnrp

TRAIN = "train", "ieee13", "--method", "sa3", "--out", "table"


def test_a_trained_table_can_be_evaluated(cli):
    result = cli(*TRAIN, "--episodes", 20_000, "--json").json
    assert (result["episodes"], result["stop_reason"]) == (20_000, "episode limit")
    assert result["states"] == result["curve"][-1]["states"] > 13
    table, ps = cli("evaluate", "ieee13", "--policy", "table", "--policy", "ps", "--exact", "--json").json[
        "policies"
    ]
    assert table["cost"]["value"] < ps["cost"]["value"]


def test_resume_takes_the_preset_and_the_seed_from_the_table(cli):
    flags = "--preset", "paper", "--seed", 4, "--pruning", "none"
    whole = cli(*TRAIN, *flags, "--episodes", 12_000, "--json").json
    cli(*TRAIN, *flags, "--episodes", 5_000)
    assert cli(*TRAIN, "--resume", "--episodes", 12_000, "--json").json == whole
    assert "that far already" in cli(*TRAIN, "--resume", "--episodes", 10).out


def test_resume_with_another_seed_keeps_the_table(cli):
    cli(*TRAIN, "--episodes", 10)
    saved = Path("table").read_bytes()
    outcome = cli(*TRAIN, "--resume", "--seed", 1)
    assert (outcome.status, Path("table").read_bytes()) == (2, saved)
    assert "seed 0, not 1" in outcome.err


def test_resume_starts_afresh_where_a_kill_left_no_table(cli):
    outcome = cli(*TRAIN, "--resume", "--episodes", 10, "--json")
    assert outcome.json["episodes"] == 10
    assert "afresh" in outcome.err


def test_resume_leaves_a_foreign_file_alone(cli):
    Path("table").write_text("notes")
    assert (cli(*TRAIN, "--resume").status, Path("table").read_text()) == (2, "notes")


def test_the_instance_is_never_replaced_by_its_table(cli):
    cli("generate", "--nodes", 5, "--fault-probability", 0.5, "--repair-time", 1, "--out", "five.json")
    assert cli("train", "five.json", "--method", "sa3", "--out", "five.json").status == 2
    assert cli("solve", "five.json").status == 0


def test_an_untrained_table_is_called_so(cli):
    assert "learnt nothing" in cli(*TRAIN, "--time-limit", 1e-9).out


def no_links(source, target):
    raise OSError(errno.EPERM, "no links here")


@pytest.mark.parametrize("links", [True, False])
def test_training_afresh_keeps_every_earlier_table(cli, monkeypatch, links):
    if not links:
        monkeypatch.setattr("os.link", no_links)
    train, saved, said = [*TRAIN[:-1], "t.npz", "--json", "--episodes"], [], []
    for episodes in (10, 20, 30):
        outcome = cli(*train, episodes)
        assert outcome.json["episodes"] == episodes
        saved.append(Path("t.npz").read_bytes())
        said.append(outcome.err)
    assert [Path(name).read_bytes() for name in ("t.old.npz", "t.old2.npz", "t.npz")] == saved
    assert (said[0], "t.old.npz" in said[1], "t.old2.npz" in said[2]) == ("", True, True)
    cli(*train, 40, "--resume")
    assert len(list(Path().iterdir())) == 3


def test_a_refused_run_leaves_the_old_table_and_no_copy(cli, monkeypatch):
    Path("table").write_text("notes")
    monkeypatch.setattr("trnrp.adp.trainer.MAX_DARK_NODES", 5)
    assert cli(*TRAIN).status == 2
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"table": "notes"}


def test_ctrl_c_before_the_first_episode_loses_nothing(cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    Path("table").write_text("notes")
    monkeypatch.setattr("trnrp.adp.learner.Learner.measure", interrupt)
    assert (cli(*TRAIN).status, Path("table.old").read_text()) == (130, "notes")


@pytest.mark.parametrize("method", ["sa1", trnrp.Aggregation("own", known_faults="size")])
def test_resume_finds_its_own_method(cli, method):
    instance = trnrp.load_instance("ieee13")
    trnrp.train(instance, method, episodes=300, out="table")
    resumed = cli("train", "ieee13", "--resume", "--out", "table", "--episodes", 900, "--json").json
    assert resumed["curve"] == [
        point._asdict() for point in trnrp.train(instance, method, episodes=900).curve
    ]
    assert "not sa3" in cli(*TRAIN, "--resume").err


@pytest.mark.parametrize("flags", [(), ("--resume",)])
def test_a_new_table_needs_a_method(cli, flags):
    outcome = cli("train", "ieee13", "--out", "table", *flags)
    assert (outcome.status, "--method" in outcome.err, Path("table").exists()) == (2, True, False)


def test_a_limit_that_has_no_effect_is_mentioned(cli):
    cli(*TRAIN, "--episodes", 100)
    assert "that far already" in cli(*TRAIN, "--resume", "--episodes", 10, "--json").err
    assert "time limit left room for no" in cli(*TRAIN, "--resume", "--time-limit", 1e-9).out
    assert "--memory-limit" in cli(*TRAIN, "--resume", "--episodes", 101, "--memory-limit", 1e-6).err
    assert cli(*TRAIN, "--resume", "--episodes", 102, "--memory-limit", 1).err == ""
