"""Optional dependencies."""

from importlib.util import find_spec

from trnrp.runtime.errors import InputError


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Call before importing `module`, so that its absence names the command that installs it."""
    if find_spec(module) is None:
        raise InputError(
            f'{purpose} needs the "{extra}" extra. In the trnrp checkout, run: pip install ".[{extra}]"'
        )
