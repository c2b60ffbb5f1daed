"""What a sample cannot show: the storms in which a node does what it never did in the sample.

A fault with one chance in 2,000 can carry much of the expected cost and still be absent from 1,000 storms,
whose interval is then narrow and wrong. So the weightiest such nodes are flipped, one at a time, in the first
storm, and intervals are widened by the largest change times the chance that was missed.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from trnrp.model.scenario import Scenario, uncertain_nodes
from trnrp.model.state import State
from trnrp.runtime.arrays import Floats
from trnrp.runtime.limits import Deadline
from trnrp.study.runs import Player, RunSummary, outage_of, play

MOST_FLIPS = 6
_MISSED_EVENTS = 3.69  # an event with this many expected shows up at least once, 97.5 times in 100


class RareStorms(NamedTuple):
    chance: float
    runs: Mapping[str, list[RunSummary]]  # by policy
    scenarios: Sequence[Scenario] = ()  # of which the first were played

    @property
    def untried(self) -> bool:
        """Whether the sample missed something, and the time allowed no look at it."""
        return self.chance > 0 and not any(self.runs.values())

    def margin(self, changes: Floats) -> float:
        """How far a mean may be off, given what each rare storm changes from the first sampled one."""
        return self.chance * float(np.abs(changes).max(initial=0))


def play_rare_storms(
    players: Mapping[str, Player], sample: Sequence[Scenario], seed: int, deadline: Deadline, cutoff: Deadline
) -> RareStorms:
    """The first may take until `cutoff`, and the others until `deadline`."""
    nodes, chance = _never_varied(outage_of(next(iter(players.values())).start), sample)
    runs: dict[str, list[RunSummary]] = {name: [] for name in players}
    scenarios = [sample[0] ^ {node} for node in nodes[:MOST_FLIPS]]
    for number, scenario in enumerate(scenarios):
        storm, limit = [(0, scenario)], deadline if number else cutoff
        flipped = {name: play(player, storm, seed, limit.share()) for name, player in players.items()}
        if not all(flipped.values()):
            break
        for name, run in flipped.items():
            runs[name] += run
    return RareStorms(min(chance, _MISSED_EVENTS / len(sample), 1.0), runs, scenarios)


def _never_varied(start: State, sample: Sequence[Scenario]) -> tuple[list[int], float]:
    """The uncertain nodes that were the same in every storm, weightiest first, and their summed chances."""
    instance = start.instance
    ever, always = frozenset().union(*sample), frozenset.intersection(*sample)
    still = np.array([v for v in uncertain_nodes(start) if v in always or v not in ever], dtype=np.int64)
    faulty = instance.fault_probability[still]
    chances = np.where([node in always for node in still.tolist()], 1 - faulty, faulty)
    duration = instance.travel_times(start.location, still) + instance.repair_time[still]
    weightiest = np.argsort(-chances * duration * instance.weight_downstream[still], kind="stable")
    return still[weightiest].tolist(), float(chances.sum())
