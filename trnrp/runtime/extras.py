"""Optional dependencies."""

import sys
from importlib.util import find_spec
from pathlib import Path

from trnrp.runtime.errors import InputError

_ABOVE_PACKAGE = Path(__file__).parents[2]


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Call before importing `module`, so that its absence names the command that installs it."""
    if find_spec(module) is None:
        raise InputError(f'{purpose} needs the "{extra}" extra. Run: {install_command(extra)}')


def install_command(extra: str, above_package: Path = _ABOVE_PACKAGE) -> str:
    """Adds the extra to this very Python, from any folder, and keeps the trnrp that is running."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    if all((above_package / name).is_file() for name in ("pyproject.toml", "cli.py")):
        return f'{python} -m pip install -e "{above_package}[{extra}]"'
    # From a wheel or from git: pip finds trnrp installed, and fetches only what the extra adds.
    return f'{python} -m pip install "trnrp[{extra}]"'
