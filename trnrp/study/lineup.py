"""The policies that a study compares, each under a name of its own."""

import os
from collections.abc import Sequence
from functools import partial

from trnrp.model.instance import Instance
from trnrp.model.policy import Policy
from trnrp.model.state import State
from trnrp.policies.named import ADP_METHODS, make_policy
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike
from trnrp.runtime.limits import Deadline, StageProgress

_MOST_NODES_FOR_NN = 1000  # it inspects nearly every node, so its storms are as long as the network


def default_policies(instance: Instance) -> list[str]:
    """Those that need no training."""
    small = len(State.start(instance).stops) <= _MOST_NODES_FOR_NN
    return ["planner", "greedy", "ps", *(["nn"] if small else [])]


def line_up(
    instance: Instance,
    sources: Sequence[Policy | PathLike],
    seed: int,
    time_limit: float | None,
    memory_limit: int | None,
    progress: StageProgress,
) -> dict[str, Policy]:
    """A name or a file is its own label. An object goes by its `name`, numbered if that is taken."""
    listed = [sources] if isinstance(sources, str | os.PathLike | Policy) else sources
    sources = [os.fspath(source) if isinstance(source, os.PathLike) else source for source in listed]
    if not sources:
        raise InputError("there is no policy to judge. Name at least one.")
    deadline = Deadline(time_limit)
    untrained = {source for source in sources if isinstance(source, str) and source in ADP_METHODS}
    made: dict[str, Policy] = {}
    # Training comes last, so that a misspelt name or a foreign file is refused at once.
    for source in sorted(dict.fromkeys(s for s in sources if isinstance(s, str)), key=untrained.__contains__):
        share = 1 / len(untrained) if source in untrained else 1.0
        stage = partial(progress, f"preparing {source}")
        made[source] = make_policy(
            source,
            instance,
            seed=seed,
            time_limit=deadline.share(share),
            memory_limit=memory_limit,
            progress=stage,
        )
        untrained.discard(source)
        stage(1.0)
    policies: dict[str, Policy] = {}
    for entry in sources:
        if isinstance(entry, str):
            policies[entry] = made[entry]
        elif isinstance(entry, Policy):
            name, number = entry.name, 1
            while name in policies or name in made:
                name = f"{entry.name} ({(number := number + 1)})"
            policies[name] = entry
        else:
            raise InputError(
                f"{entry!r} is not a policy. Give a name, or an instance of a trnrp.Policy subclass."
            )
    return policies
