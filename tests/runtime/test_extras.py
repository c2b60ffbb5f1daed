import shlex
import sys

import pytest

from trnrp.runtime.errors import InputError
from trnrp.runtime.extras import install_command, require_extra


def test_a_missing_extra_names_the_command_that_installs_it():
    with pytest.raises(InputError, match=r'plotting needs the "plot" extra. Run: .*pip install .*\[plot\]"'):
        require_extra("plot", "a_module_that_is_not_there", "plotting")


def test_a_checkout_stays_editable(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/my tools/python")
    for name in ("pyproject.toml", "cli.py"):
        (tmp_path / name).touch()
    words = shlex.split(install_command("plot", tmp_path))
    assert words == ["/my tools/python", "-m", "pip", "install", "-e", f"{tmp_path}[plot]"]


def test_an_install_from_a_wheel_or_from_git_needs_no_checkout(tmp_path):
    assert install_command("plot", tmp_path).endswith(' -m pip install "trnrp[plot]"')
