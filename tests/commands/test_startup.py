"""What a command imports, and what it says while it compiles."""

import json
import os
import subprocess
import sys
from contextlib import suppress

import pytest

from trnrp.commands import certify, solve
from trnrp.report.terminal import COMPILING, progress_bars
from trnrp.runtime.compiling import announced

SLOW_TO_IMPORT = {"joblib", "matplotlib", "networkx", "pyomo", "scipy.sparse", "scipy.special"}


def test_solve_and_dispatch_next_import_no_slow_library_that_they_do_not_use(cli):
    assert cli("dispatch", "start", "ieee13", "--journal", "storm.jsonl").status == 0
    program = """
import json, sys
from trnrp.commands.main import main
assert main(["solve", "ieee13"]) == main(["dispatch", "next", "--journal", "storm.jsonl"]) == 0
print(json.dumps(list(sys.modules)))
"""
    assert cli("solve", "ieee13").status == 0  # compiling imports more
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    output = subprocess.check_output([sys.executable, "-c", program], env=environment)
    assert SLOW_TO_IMPORT.intersection(json.loads(output.splitlines()[-1])) == set()


def _compile_twice(args):
    with announced():
        pass
    with progress_bars(), announced():
        pass
    return 0


def test_a_log_gets_one_line_from_certify_and_none_from_a_quick_command(cli, monkeypatch):
    for command in (certify, solve):
        monkeypatch.setattr(command, "run", _compile_twice)
    assert cli("certify", "--json") == (0, "", f"{COMPILING}\n")
    assert cli("solve", "ieee13") == (0, "", "")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_compiling_with_or_without_other_bars(cli, monkeypatch):
    monkeypatch.setattr(solve, "run", _compile_twice)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    screen, device = os.openpty()
    with open(device, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        assert cli("solve", "ieee13", "--json")[:2] == (0, "")
    shown = b""
    with open(screen, "rb", buffering=0) as reader, suppress(OSError):  # Linux raises at the end
        while more := reader.read(4096):
            shown += more
    assert shown.decode().count(COMPILING) >= 2
