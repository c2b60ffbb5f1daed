"""The policy behind a journal: keeping it there, getting it back, and replacing it openly where it fails."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from trnrp.dispatch.journal import PolicyRecord
from trnrp.model.instance import Instance
from trnrp.model.policy import Policy
from trnrp.model.state import State
from trnrp.policies.named import ADP_METHODS, BASELINES, load_policy, make_policy
from trnrp.runtime.errors import InputError, LimitError
from trnrp.runtime.files import PathLike, read_bytes
from trnrp.runtime.limits import Progress

_BY_NAME = ("optimal", "planner", *BASELINES)  # all that a journal may call up by name

PolicySource = Policy | PathLike


class Adviser(NamedTuple):
    name: str
    policy: Policy
    seed: int
    tied: bool = False  # a table, made for the outage that the journal started with
    past: Sequence[State] = ()  # in which the crew's stops were chosen
    notes: tuple[str, ...] = ()

    def rewind(self) -> None:
        """Bring a policy that has a memory up to the present, by asking it all that it was asked before."""
        self.policy.reset(self.seed)
        for state in () if self.policy.markov else self.past:
            self.policy.next_stop(state)


def keep(
    source: PolicySource, instance: Instance, seed: int, progress: Progress
) -> tuple[PolicyRecord, Adviser]:
    """What a journal must hold of this policy, and the policy itself."""
    if isinstance(source, Policy):
        return PolicyRecord(source.name, seed, code=True), Adviser(source.name, source, seed)
    name = os.fspath(source)
    if name in _BY_NAME:
        return PolicyRecord(name, seed), Adviser(name, _by_name(name, instance, seed), seed)
    if name in ADP_METHODS:
        from trnrp.adp.storage import save_training
        from trnrp.adp.trainer import train

        training = train(instance, name, seed=seed, progress=progress)
        with tempfile.TemporaryDirectory() as folder:
            save_training(training, table := Path(folder, name))
            return PolicyRecord(name, seed, read_bytes(table)), Adviser(name, training.policy, seed, True)
    policy = make_policy(name, instance, seed=seed)
    if name.rpartition(":")[0].endswith(".py"):
        return PolicyRecord(name, seed, code=True), Adviser(name, policy, seed)
    return PolicyRecord(Path(name).name, seed, read_bytes(name)), Adviser(Path(name).name, policy, seed, True)


def revive(record: PolicyRecord, instance: Instance) -> Adviser:
    """The journal's own policy. Nothing that a journal says can make this run code or open another file."""
    if record.archive is not None:
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder, "policy")).write_bytes(record.archive)
            try:
                return Adviser(record.name, load_policy(copy, instance), record.seed, tied=True)
            except InputError as error:
                reason = f'The copy of "{record.name}" in the journal{str(error).removeprefix(f"{copy}:")}'
    elif record.name in _BY_NAME and not record.code:
        return Adviser(record.name, _by_name(record.name, instance, record.seed, check=False), record.seed)
    else:
        reason = (
            f'This journal was started with "{record.name}", which is code, and a journal never runs code. '
            "To use it, give it again with --policy."
        )
    return _planner_instead(instance, record.seed, reason)


def fitted(adviser: Adviser, instance: Instance, state: State) -> Adviser:
    """The adviser itself where it can answer in this state; otherwise the planner, with the reason."""
    from trnrp.exact.policy import OptimalPolicy
    from trnrp.exact.sweep import check_fits

    outgrown = adviser.tied and not _could_follow_start(instance, state)
    reason = f'The reports have left the outage that "{adviser.name}" was made for.'
    if not isinstance(adviser.policy, OptimalPolicy):
        return _planner_instead(instance, adviser.seed, reason) if outgrown else adviser
    try:
        check_fits(len(state.stops), None)
    except LimitError:
        reason = f"With {len(state.stops):,} dark nodes, the outage is too large to solve exactly."
        return _planner_instead(instance, adviser.seed, reason)
    return adviser._replace(notes=(f"{reason} It is solved again from here.",)) if outgrown else adviser


def _by_name(name: str, instance: Instance, seed: int, check: bool = True) -> Policy:
    if name != "optimal":
        return make_policy(name, instance, seed=seed)
    from trnrp.exact.policy import OptimalPolicy
    from trnrp.exact.sweep import check_fits

    if check:
        check_fits(len(State.start(instance).stops), None)
    return OptimalPolicy(instance)  # not solved from the start, since the outage has usually shrunk


def _could_follow_start(instance: Instance, state: State) -> bool:
    start = State.start(instance)
    if state.instance is not instance:
        return False
    was_dark = set(start.stops.tolist())
    return state == start or (
        was_dark >= {state.location, *state.known_faults} and not state.allows(state.location)
    )


def _planner_instead(instance: Instance, seed: int, reason: str) -> Adviser:
    planner = make_policy("planner", instance, seed=seed)
    return Adviser("planner", planner, seed, notes=(f"{reason} The planner advises instead.",))
