"""No value is dropped, in any command."""

import argparse
from dataclasses import replace
from pathlib import Path

import pytest

from tests.support import three_nodes
from trnrp.commands import options
from trnrp.commands.main import COMMANDS, build_parser
from trnrp.commands.parser import Parser
from trnrp.instances.file import save_instance
from trnrp.model.state import State


def parsers(parser, words=()):
    yield words, parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield from parsers(subparser, (*words, name))


def flags_with_values():
    for words, parser in parsers(build_parser(COMMANDS)):
        for action in parser._actions:
            if action.option_strings and action.nargs != 0:
                yield words, parser, action


def two_uses(action):
    """The flag with two different values that it accepts."""
    uses = []
    for text in map(str, action.choices or ("1", "2", "0.5", "id=A", "x=B")):
        try:
            (action.type or str)(text)
        except (argparse.ArgumentTypeError, ValueError):
            continue
        uses.append(
            [action.option_strings[-1], *[text] * (action.nargs if isinstance(action.nargs, int) else 1)]
        )
    return uses[:2]


def test_every_flag_keeps_both_of_two_values_or_refuses_them(capsys):
    kept, refused = set(), set()
    for words, parser, action in flags_with_values():
        for each in parser._actions:
            each.required = False
        one, other = two_uses(action)
        try:
            values = getattr(parser.parse_args(one + other), action.dest)
        except SystemExit:
            assert f"{one[0]} is given twice" in capsys.readouterr().err
            parser.parse_args(one + one)
            refused.add((*words, one[0]))
        else:
            assert values == [getattr(parser.parse_args(use), action.dest)[0] for use in (one, other)], one
            kept.add((*words, one[0]))
    assert kept >= {("offline", "--faults"), ("plot", "--faults"), ("evaluate", "--policy")}
    assert refused >= {("solve", "--outages"), ("import", "--depot-at"), ("dispatch", "record", "--at")}


def test_every_flag_that_names_a_file_is_guarded_as_an_input_or_an_output():
    files = {action.dest for _, _, action in flags_with_values() if "FILE" in (action.metavar or "")}
    assert files - {*options._INPUTS, *options._OUTPUTS} == set()


def test_a_value_before_an_action_and_another_after_it_are_refused(cli):
    outcome = cli("dispatch", "--journal", "a", "next", "--journal", "b")
    assert outcome.status == 2
    assert "--journal is given twice, as a and as b" in outcome.err


def test_repeated_faults_are_one_storm(cli):
    save_instance(three_nodes(), "three.json")
    together = cli("offline", "three.json", "--faults", "a,b", "--json").json
    assert sorted(together["route"]) == ["a", "b", "sub"]
    assert cli("offline", "three.json", "--faults", "a", "--faults", "b", "--json").json == together
    assert cli("offline", "three.json", "--faults", "all", "--faults", "b", "--json").json == together
    assert cli("offline", "three.json", "--faults", "c", "--faults", "all").status == 2


def test_an_id_with_a_comma_takes_a_flag_of_its_own():
    source, a, b = three_nodes().nodes
    start = State.start(three_nodes(nodes=[source, a, replace(b, id="b,1")]))
    assert options.named_faults(start, ["b,1"]) == {0, 2}


def test_a_default_is_told_from_the_same_value_given():
    parser = Parser()
    options.add_seed(parser)
    assert vars(parser.parse_args([])) == {"seed": 0, "given": {}}
    assert vars(parser.parse_args(["--seed", "0"])) == {"seed": 0, "given": {"seed": "--seed"}}


def test_two_results_may_not_share_a_file(tmp_path):
    args = argparse.Namespace(report=str(tmp_path / "a"), plot=str(Path(tmp_path, "b", "..", "a")))
    with pytest.raises(ValueError, match="two results"):
        options.refuse_to_overwrite_inputs(args)


@pytest.mark.parametrize("words", [["\x1b[2J"], ["--out", "\x1b[2J", "--out", "b"]])
def test_a_refused_word_stays_text(cli, words):
    outcome = cli("solve", "ieee13", *words)
    assert (outcome.status, "\x1b" in outcome.err, r"\x1b[2J" in outcome.err) == (2, False, True)
