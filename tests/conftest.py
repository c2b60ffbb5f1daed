import faulthandler
import json
import os
import signal
from pathlib import Path
from typing import NamedTuple

import pytest

from trnrp.commands.main import main

_STANDARD_ERROR = pytest.StashKey[int]()


def pytest_addoption(parser):
    parser.addoption("--pin-surface", action="store_true", help="add what has become public to surface.txt")


def pytest_configure(config):
    # A script's background jobs inherit an ignored SIGINT, and so would the processes that tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    config.stash[_STANDARD_ERROR] = os.dup(2)


def pytest_timeout_set_timer(item, settings):
    """The time-out is a signal, which cannot stop a kernel that never returns. This then ends the process."""
    faulthandler.dump_traceback_later(
        1.1 * settings.timeout + 1, exit=True, file=item.config.stash[_STANDARD_ERROR]
    )


def pytest_timeout_cancel_timer(item):
    faulthandler.cancel_dump_traceback_later()


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def reference_data():
    """The folder of other people's feeders and latency instances, which this repository does not hold."""
    folder = os.environ.get("TRNRP_REFERENCE_DATA")
    if not folder:
        pytest.skip("TRNRP_REFERENCE_DATA is not set")
    return Path(folder)
