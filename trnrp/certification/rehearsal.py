"""What a second process runs during a first `certify`, so that both compile."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from trnrp.adp.trainer import train
from trnrp.certification.certify import certify
from trnrp.certification.hindsight import hindsight_bound
from trnrp.model.crew import Crews
from trnrp.model.instance import Instance
from trnrp.model.policy import Policy
from trnrp.model.scenario import sample_scenarios
from trnrp.model.state import State
from trnrp.policies.named import ADP_METHODS
from trnrp.runtime.limits import no_progress
from trnrp.runtime.rehearsal import rehearsing
from trnrp.study.parallel import Workers

_BYTES_FOR_AN_OPTIMUM = 2**26
_MOST_NODES_TRAINED = 50  # by default
_STORMS_DRAWN, _STORMS_BOUNDED, _WORK, _SECONDS = 1000, 3, 0.3, 1.0


def compiling_ahead(
    instances: Sequence[Instance],
    fleets: Sequence[Crews | None],
    against: str,
    jobs: int | None,
    policies: Sequence[str] | None = None,
) -> AbstractContextManager[None]:
    """If anything inside has to compile, a second process compiles other stages of these certificates."""
    tasks = [partial(_rehearse, *pair, against, policies) for pair in zip(instances, fleets, strict=True)]
    return rehearsing([] if jobs == 1 else tasks)


def _rehearse(instance: Instance, crews: Crews | None, against: str, policies: Sequence[str] | None) -> None:
    """The real run compiles the planner meanwhile. Training is its longest stage, so that comes first."""
    players: list[Policy | str] = ["greedy"]
    if crews is None:
        start = State.start(instance)
        by_default = policies is None and len(start.stops) <= _MOST_NODES_TRAINED
        if not start.done and (by_default or any(name in ADP_METHODS for name in policies or ())):
            players.append(train(instance, "sa3", episodes=1).policy)
        # The solver depends on the size of a storm, so two storms may not show what the worst needs.
        largest = sorted(sample_scenarios(start, _STORMS_DRAWN), key=len)[-_STORMS_BOUNDED:]
        hindsight_bound(start, largest, _WORK, Workers(1), _SECONDS, no_progress)
    small: dict[str, Any] = {"scenarios": 2, "audit": False, "jobs": 1, "memory_limit": _BYTES_FOR_AN_OPTIMUM}
    certify(instance, players, crews=crews, against=against, **small)
