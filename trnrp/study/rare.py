"""What a sample cannot show: the storms in which a node does what it never did in the sample.

A fault with one chance in 2,000 can carry much of the expected cost and still be absent from 1,000 storms,
whose interval is then narrow and wrong. So the weightiest such nodes are flipped, one at a time, in the first
storm, and intervals are widened by the largest change times the chance that was missed.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from trnrp.model.policy import Policy
from trnrp.model.scenario import Scenario, uncertain_nodes
from trnrp.model.state import State
from trnrp.runtime.arrays import Floats
from trnrp.runtime.limits import Deadline
from trnrp.study.storms import Trip, play

_MOST_FLIPS = 6
_MISSED_EVENTS = 3.69  # an event with this many expected shows up at least once, 97.5 times in 100


class RareStorms(NamedTuple):
    chance: float
    trips: Mapping[str, list[Trip]]  # by policy

    def cost_changes(self, name: str, first: Trip) -> Floats:
        return np.array([trip.cost - first.cost for trip in self.trips.get(name, [])])

    def margin(self, changes: Floats) -> float:
        """How far a mean may be off, given what each rare storm changes from the first sampled one."""
        return self.chance * float(np.abs(changes).max(initial=0))


def play_rare_storms(
    policies: Mapping[str, Policy],
    start: State,
    sample: Sequence[Scenario],
    seed: int,
    time_limit: float | None,
) -> RareStorms:
    deadline, instance = Deadline(time_limit), start.instance
    seen = Counter(chain.from_iterable(sample))
    still = np.array(
        [node for node in uncertain_nodes(start) if seen[node] in (0, len(sample))], dtype=np.int64
    )
    faulty = instance.fault_probability[still]
    chances = np.where([seen[node] > 0 for node in still.tolist()], 1 - faulty, faulty)
    duration = instance.travel_times(start.location, still) + instance.repair_time[still]
    weightiest = np.argsort(-chances * duration * instance.weight_downstream[still], kind="stable")
    trips: dict[str, list[Trip]] = {name: [] for name in policies}
    for node in still[weightiest[:_MOST_FLIPS]].tolist():
        for name, policy in policies.items():
            trips[name] += play(policy, start, [(0, sample[0] ^ {node})], seed)
        if deadline.passed:
            break
    return RareStorms(min(float(chances.sum()), _MISSED_EVENTS / len(sample), 1.0), trips)
