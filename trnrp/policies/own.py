"""A user's policy class, loaded from FILE.py:CLASS."""

import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from trnrp.model.policy import Policy
from trnrp.model.state import State
from trnrp.runtime.errors import InputError, did_you_mean


class _Guarded(Policy):
    def __init__(self, policy: Policy, file: Path) -> None:
        self._policy, self._file = policy, file
        self.name, self.markov = policy.name, policy.markov

    def next_stop(self, state: State) -> int:
        with _users_code(self._file):
            return self._policy.next_stop(state)

    def reset(self, seed: int) -> None:
        with _users_code(self._file):
            self._policy.reset(seed)


def load_own_policy(file: Path, class_name: str) -> Policy:
    spec = importlib.util.spec_from_file_location(f"trnrp_user_{file.stem}", file)
    if not file.is_file() or spec is None or spec.loader is None:
        raise InputError(f"{file}: there is no such file.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        with _users_code(file):
            spec.loader.exec_module(module)
    finally:
        # A class whose module cannot be found is pickled whole, so workers need no copy of the file.
        del sys.modules[spec.name]
    found = getattr(module, class_name, None)
    if not (isinstance(found, type) and issubclass(found, Policy)):
        hint = did_you_mean(class_name, (name for name in vars(module) if name != class_name))
        raise InputError(f'{file}: has no subclass of trnrp.Policy named "{class_name}".{hint}')
    with _users_code(file):
        return _Guarded(found(), file)


@contextmanager
def _users_code(file: Path) -> Iterator[None]:
    """What it prints stays out of the results, and what it raises is bad input, not a failed check."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if Path(frame.filename).name == file.name]
        raise InputError(f"{file}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from error
