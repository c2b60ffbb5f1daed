"""The policy behind a journal: keeping it there, getting it back, and replacing it openly where it fails."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from trnrp.dispatch.journal import PolicyRecord
from trnrp.exact.markov import is_built_in
from trnrp.fleet.one_crew import OneCrew, refuse_several_crews
from trnrp.fleet.planner import FleetPlanner
from trnrp.model.fleet_state import FleetState
from trnrp.model.instance import Instance
from trnrp.model.policy import FleetPolicy, Policy
from trnrp.model.state import State
from trnrp.policies.for_crews import FLEET_RULES, make_fleet_policy
from trnrp.policies.named import ADP_METHODS, load_policy, make_policy
from trnrp.policies.own import load_own_policy, split_source
from trnrp.runtime.errors import InputError, LimitError
from trnrp.runtime.files import PathLike, read_bytes
from trnrp.runtime.limits import Progress

_BY_NAME = ("optimal", "planner", *FLEET_RULES)  # all that a journal may call up by name
_LONGEST_SOLVE = 20  # seconds, by forecast, that crews may be kept waiting for their optimum

PolicySource = Policy | FleetPolicy | PathLike


class Adviser(NamedTuple):
    name: str
    policy: Policy | FleetPolicy
    seed: int
    tied: bool = False  # a table, made for the outage that the journal started with
    for_fleets: FleetPolicy | None = None  # its form for several crews, where `policy` directs one
    past: Sequence[FleetState] = ()  # in which earlier orders were given
    notes: tuple[str, ...] = ()

    @property
    def fleet_policy(self) -> FleetPolicy:
        return OneCrew(self.policy) if isinstance(self.policy, Policy) else self.policy

    @property
    def is_memoryless(self) -> bool:
        """A user's class may claim `markov` falsely, so only trnrp's own are believed."""
        if isinstance(self.policy, Policy):
            return is_built_in(self.policy) and self.policy.markov
        return is_built_in(self.policy) and not self.can_start_afresh

    @property
    def can_start_afresh(self) -> bool:
        """The fleet's planner carries its plan from one event to the next, but can do without."""
        return type(self.policy) is FleetPlanner

    def rewind(self) -> None:
        """Bring a policy that has a memory up to the present, by asking it all that it was asked before."""
        policy = self.fleet_policy
        policy.reset(self.seed)
        for state in self.past:
            if isinstance(self.policy, FleetPolicy) or len(state.crews) == 1:
                policy.orders(state)


def keep(
    source: PolicySource, start: FleetState, seed: int, progress: Progress
) -> tuple[PolicyRecord, Adviser]:
    """What a journal must hold of this policy, and the policy itself."""
    instance, crews = start.instance, len(start.crews)
    if isinstance(source, Policy | FleetPolicy):
        return _as_code(source.name, source, crews, seed)
    name = os.fspath(source)
    if name in _BY_NAME:
        if name == "optimal":
            _check_optimum_fits(start)
        return PolicyRecord(name, seed), _by_name(name, instance, seed)
    if own := split_source(name):
        return _as_code(name, load_own_policy(*own), crews, seed)
    if name in ADP_METHODS:
        from trnrp.adp.storage import save_training
        from trnrp.adp.trainer import train

        refuse_several_crews(name, crews)
        training = train(instance, name, seed=seed, progress=progress)
        with tempfile.TemporaryDirectory() as folder:
            save_training(training, table := Path(folder, name))
            return PolicyRecord(name, seed, read_bytes(table)), Adviser(name, training.policy, seed, True)
    policy = make_policy(name, instance, seed=seed)
    refuse_several_crews(name, crews)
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
        return _by_name(record.name, instance, record.seed)
    else:
        reason = (
            f'This journal was started with "{record.name}", which is code, and a journal never runs code. '
            "To use it, give it again with --policy."
        )
    return _planner_instead(instance, record.seed, reason)


def fitted(adviser: Adviser, instance: Instance, state: FleetState) -> Adviser:
    """The adviser in a form that can answer in this state; otherwise the planner, with the reason."""
    if isinstance(adviser.policy, FleetPolicy) or not state.crews:
        return adviser
    if len(state.crews) == 1:
        return _fitted_to_one(adviser, instance, state.seen_by(0))
    if adviser.for_fleets is None:
        reason = f'"{adviser.name}" directs one crew, and there are {len(state.crews)}.'
        adviser = _planner_instead(instance, adviser.seed, reason)
    elif adviser.name == "optimal":
        from trnrp.fleet.optimum import seconds_needed

        if seconds_needed(state) > _LONGEST_SOLVE:
            adviser = _planner_instead(instance, adviser.seed, _too_large(state.outage))
    return adviser._replace(policy=adviser.for_fleets or adviser.policy)


def _as_code(name: str, policy: Policy | FleetPolicy, crews: int, seed: int) -> tuple[PolicyRecord, Adviser]:
    if isinstance(policy, Policy):
        refuse_several_crews(name, crews)
    return PolicyRecord(name, seed, code=True), Adviser(name, policy, seed)


def _fitted_to_one(adviser: Adviser, instance: Instance, state: State) -> Adviser:
    from trnrp.exact.policy import OptimalPolicy
    from trnrp.exact.sweep import check_fits

    outgrown = adviser.tied and not _could_follow_start(instance, state)
    reason = f'The reports have left the outage that "{adviser.name}" was made for.'
    if not isinstance(adviser.policy, OptimalPolicy):
        return _planner_instead(instance, adviser.seed, reason) if outgrown else adviser
    try:
        check_fits(len(state.stops), None)
    except LimitError:
        return _planner_instead(instance, adviser.seed, _too_large(state))
    return adviser._replace(notes=(f"{reason} It is solved again from here.",)) if outgrown else adviser


def _by_name(name: str, instance: Instance, seed: int) -> Adviser:
    if name == "optimal":
        from trnrp.exact.policy import OptimalPolicy
        from trnrp.fleet.optimum import FleetOptimalPolicy

        # Not solved from the start, since the outage has usually shrunk.
        return Adviser(name, OptimalPolicy(instance), seed, for_fleets=FleetOptimalPolicy())
    for_fleets = make_fleet_policy(name, FleetState.start(instance, 2), seed=seed)
    policy = for_fleets if name == "scout" else make_policy(name, instance, seed=seed)
    return Adviser(name, policy, seed, for_fleets=for_fleets)


def _check_optimum_fits(start: FleetState) -> None:
    from trnrp.exact.sweep import check_fits
    from trnrp.fleet.optimum import check_size

    if len(start.crews) == 1:
        check_fits(len(start.outage.stops), None)
    else:
        check_size(start)


def _could_follow_start(instance: Instance, state: State) -> bool:
    start = State.start(instance)
    if state.instance is not instance:
        return False
    was_dark = set(start.stops.tolist())
    return state == start or (
        was_dark >= {state.location, *state.known_faults} and not state.allows(state.location)
    )


def _too_large(state: State) -> str:
    return f"With {len(state.stops):,} dark nodes, the outage is too large to solve exactly."


def _planner_instead(instance: Instance, seed: int, reason: str) -> Adviser:
    return _by_name("planner", instance, seed)._replace(notes=(f"{reason} The planner advises instead.",))
