import pytest

GENERATE = ["generate", "--fault-probability", 0.5, "--repair-time", 1, "--out", "a.json"]


@pytest.mark.parametrize(
    ("words", "note"),
    [
        (["--nodes", 30, "--rewire", 5], None),
        (["--nodes", 30, "--max-degree", 3], None),
        (["--nodes", 2, "--rewire", 5], "--rewire asks for 5, and 0 could move"),
        (["--nodes", 30, "--rewire", 15, "--max-degree", 3], "--max-degree holds before --rewire"),
    ],
)
def test_a_value_that_the_tree_does_not_meet_gets_a_note(cli, words, note):
    outcome = cli(*GENERATE, *words)
    assert outcome.status == 0
    assert note in outcome.err if note else outcome.err == ""
