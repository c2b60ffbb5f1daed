"""A user's policy class, loaded from FILE.py:CLASS."""

import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from trnrp.model.fleet_state import FleetState, Orders
from trnrp.model.policy import FleetPolicy, Policy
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


class _GuardedFleet(FleetPolicy):
    def __init__(self, policy: FleetPolicy, file: Path) -> None:
        self._policy, self._file = policy, file
        self.name, self.deterministic = policy.name, policy.deterministic

    def orders(self, state: FleetState) -> Orders:
        with _users_code(self._file):
            return self._policy.orders(state)

    def reset(self, seed: int) -> None:
        with _users_code(self._file):
            self._policy.reset(seed)


def split_source(source: str) -> tuple[Path, str] | None:
    """The file and the class of FILE.py:CLASS. None for any other source."""
    file, _, class_name = source.rpartition(":")
    if source.endswith(".py"):
        raise InputError(f"{source}: name the policy's class too, as {source}:CLASS.")
    return (Path(file), class_name) if file.endswith(".py") else None


def load_own_policy(file: Path, class_name: str) -> Policy | FleetPolicy:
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
    if not (isinstance(found, type) and issubclass(found, Policy | FleetPolicy)):
        hint = did_you_mean(class_name, (name for name in vars(module) if name != class_name))
        raise InputError(
            f'{file}: has no subclass of trnrp.Policy or trnrp.FleetPolicy named "{class_name}".{hint}'
        )
    with _users_code(file):
        policy = found()
        return _Guarded(policy, file) if isinstance(policy, Policy) else _GuardedFleet(policy, file)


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
