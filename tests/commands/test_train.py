from pathlib import Path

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
