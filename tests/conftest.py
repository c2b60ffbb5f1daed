import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest

from trnrp.commands.main import main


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
