import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

import trnrp
from benchmarks.console_kills import kill_repeatedly
from trnrp.console.server import listen

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and fork")


@posix
def test_it_prints_an_address_that_works_and_stops_on_ctrl_c(dispatch, journal):
    script = "import sys; from trnrp.commands.main import main; sys.exit(main())"
    command = [sys.executable, "-c", script, "serve", "--journal", journal, "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=Path(trnrp.__file__).parents[1], **pipes) as server:
        try:
            root, token = re.fullmatch(
                r"Open (http://127\.0\.0\.1:\d+/)\?token=(\S+)\n", server.stdout.readline()
            ).groups()
            status = httpx.get(f"{root}api/status?token={token}", timeout=300, trust_env=False).json()
            server.send_signal(signal.SIGINT)
            errors = server.communicate(timeout=60)[1]
        finally:
            server.kill()
    assert status["customers_dark"] == 9
    assert (server.returncode, errors) == (0, "Stopped. Every confirmed entry is in the journal.\n")


@posix
def test_kills_lose_no_confirmed_entry_and_double_none(journal):
    tally = kill_repeatedly(journal, 4, seed=0)
    assert tally.confirmed >= 5
    assert (tally.lost, tally.doubled) == (0, 0)


def test_bad_flags_are_refused_with_their_cause(cli, dispatch, journal, tmp_path):
    (tmp_path / "notes.txt").write_text("not a journal")
    refusals = [
        (["--demo", "--journal", journal], "not allowed with"),
        (["--demo", "--policy", "greedy"], "Drop --network and --policy"),
        (["--demo", "--crews", "0"], "0 crews"),
        (["--crews", "3"], "are for --demo"),
        (["--host", ""], "--host is empty"),
        (["--allow-host", "http://storm"], "bare name"),
        (["--journal", journal, "--network", "ieee13"], "--network has no use"),
        (["--journal", "notes.txt"], "is not a dispatch journal"),
        (["--journal", "nowhere/storm.jsonl"], "does not exist"),
    ]
    for words, cause in refusals:
        outcome = cli("serve", "--port", "0", *words)
        assert (outcome.status, cause in outcome.err) == (2, True), outcome.err
    assert "0 to 65535" in cli("serve", "--port", "65536").err
    with listen("127.0.0.1", 0) as ours:
        assert "Try another --port" in cli("serve", "--port", ours.getsockname()[1]).err
