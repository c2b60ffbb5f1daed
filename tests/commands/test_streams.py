"""Real processes, since Python flushes its streams once more as it exits."""

import os
import subprocess

import pytest

from tests.commands.test_main import CLI

pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")

GENERATE = ["generate", "--nodes", "2", "--fault-probability", "1", "--repair-time", "0", "--out", "a.json"]


def run(words, folder, redirection="", **settings):
    command = ["sh", "-c", f'exec "$@" {redirection}', "sh", *CLI, *words]
    return subprocess.run(command, cwd=folder, stderr=subprocess.PIPE, text=True, **settings)


@pytest.mark.parametrize(
    ("words", "unbuffered"),
    [(GENERATE, ""), ([*GENERATE, "--json"], ""), (["--help"], ""), (["--help"], "1")],
)
def test_a_full_disk_under_standard_output_is_one_line_and_exit_2(tmp_path, words, unbuffered):
    result = run(words, tmp_path, ">/dev/full", env=os.environ | {"PYTHONUNBUFFERED": unbuffered})
    [line] = result.stderr.splitlines()
    assert result.returncode == 2
    assert line.startswith("error: standard output cannot be written: No space left on device.")


@pytest.mark.parametrize("words", [GENERATE, ["--help"]])
def test_a_reader_that_has_left_gives_141_in_silence(tmp_path, words):
    reader, writer = os.pipe()
    os.close(reader)
    result = run(words, tmp_path, stdout=writer)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, "")


@pytest.mark.parametrize("redirection", ["2>/dev/full", ">&- 2>&-"])
def test_a_note_that_cannot_be_shown_costs_no_work(tmp_path, redirection):
    assert run([*GENERATE, "--rewire", "1"], tmp_path, redirection).returncode == 0
    assert (tmp_path / "a.json").exists()


def test_an_error_that_cannot_be_shown_keeps_its_status(tmp_path):
    assert run(GENERATE, tmp_path, ">/dev/full 2>&1").returncode == 2
