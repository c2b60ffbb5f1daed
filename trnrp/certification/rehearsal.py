"""What a second process runs during a first `certify`, so that both compile."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import partial

from trnrp.certification.certify import certify
from trnrp.certification.hindsight import hindsight_bound
from trnrp.model.crew import Crews
from trnrp.model.instance import Instance
from trnrp.model.scenario import sample_scenarios
from trnrp.model.state import State
from trnrp.runtime.limits import no_progress
from trnrp.runtime.rehearsal import rehearsing
from trnrp.study.parallel import Workers

_BYTES_FOR_AN_OPTIMUM = 2**26
_STORMS_DRAWN, _STORMS_BOUNDED, _WORK, _SECONDS = 1000, 3, 0.3, 1.0


def compiling_ahead(
    instances: Sequence[Instance], fleets: Sequence[Crews | None], against: str, jobs: int | None
) -> AbstractContextManager[None]:
    """If anything inside has to compile, a second process compiles the later stages of these certificates."""
    tasks = [partial(_rehearse, *pair, against) for pair in zip(instances, fleets, strict=True)]
    return rehearsing([] if jobs == 1 else tasks)


def _rehearse(instance: Instance, crews: Crews | None, against: str) -> None:
    """A plain rule skips the training and the planning, which the real run is compiling meanwhile."""
    if crews is None:  # the solver depends on the size of a storm, so two may not show what the worst needs
        start = State.start(instance)
        largest = sorted(sample_scenarios(start, _STORMS_DRAWN), key=len)[-_STORMS_BOUNDED:]
        hindsight_bound(start, largest, _WORK, Workers(1), _SECONDS, no_progress)
    certify(
        instance,
        ["greedy"],
        crews=crews,
        against=against,
        scenarios=2,
        audit=False,
        jobs=1,
        memory_limit=_BYTES_FOR_AN_OPTIMUM,
    )
