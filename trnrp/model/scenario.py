"""The true faults of one storm."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from trnrp.model.state import State
from trnrp.runtime.errors import InputError

Scenario = frozenset[int]
"""The numbers of the faulty nodes, the known faults among them."""

MAX_SCENARIOS = 1_000_000
_DRAWS_AT_ONCE = 2**15


def sample_scenarios(start: State, count: int, seed: int = 0) -> list[Scenario]:
    """Draw storms that look like a state.

    Args:
        start: What is known. For a fleet, its state's `outage`.
        count: How many to draw.
        seed: The first k storms of a seed are the same whatever the count.

    Returns:
        For each storm, the set of its faulty nodes' numbers, the known faults among them.
    """
    rng = np.random.default_rng(seed)
    stops = start.stops
    probability = start.instance.fault_probability[stops]
    at_once, scenarios = max(1, _DRAWS_AT_ONCE // max(1, len(stops))), list[Scenario]()
    for first in range(0, count, at_once):
        storms = min(at_once, count - first)
        hits = np.flatnonzero(rng.random((storms, len(stops))) < probability)
        faults = stops[hits % max(1, len(stops))].tolist()
        ends = np.searchsorted(hits, len(stops) * np.arange(storms + 1)).tolist()
        scenarios += [start.known_faults.union(faults[at:end]) for at, end in itertools.pairwise(ends)]
    return scenarios


def choose_scenarios(start: State, wanted: int | Sequence[Scenario], seed: int) -> list[Scenario]:
    """The given scenarios, or a sample of that many."""
    if isinstance(wanted, int | np.integer):
        if not 2 <= wanted <= MAX_SCENARIOS:
            raise InputError(f"a sample needs from 2 to {MAX_SCENARIOS:,} scenarios, not {wanted:,}.")
        return sample_scenarios(start, wanted, seed)
    if not wanted:
        raise InputError("the list of scenarios is empty.")
    check_scenarios(start, wanted)
    return [start.known_faults.union(scenario) for scenario in wanted]


def check_scenarios(start: State, scenarios: Sequence[Scenario]) -> None:
    possible = frozenset(start.stops.tolist())
    for scenario in scenarios:
        for stray in frozenset(scenario) - possible:
            raise InputError(
                f"a scenario holds {stray!r}, which is not the number of a dark node. "
                "instance.index(id) gives a node's number."
            )


def uncertain_nodes(start: State) -> list[int]:
    """The hidden nodes that may go either way. With k of them there are 2^k scenarios."""
    return [node for node in sorted(start.hidden) if 0 < start.instance.fault_probability[node] < 1]


def every_scenario(start: State) -> Iterator[tuple[float, Scenario]]:
    """Each scenario that can happen, with its probability."""
    probability = start.instance.fault_probability.tolist()
    certain = start.known_faults.union(node for node in start.hidden if probability[node] == 1)
    uncertain = uncertain_nodes(start)
    for faulty in itertools.product((False, True), repeat=len(uncertain)):
        pairs = zip(uncertain, faulty, strict=True)
        chance = math.prod(probability[node] if broken else 1 - probability[node] for node, broken in pairs)
        yield chance, certain.union(itertools.compress(uncertain, faulty))


def scenario_of(start: State, faulty_ids: Iterable[str]) -> Scenario:
    """The scenario with these faults. The known faults are always part of it, listed or not."""
    faults = [start.instance.index(name) for name in faulty_ids]
    for fault in sorted(set(faults).difference(start.stops.tolist()))[:1]:
        raise InputError(f'node "{start.instance.ids[fault]}" has service, so it cannot be faulty.')
    return start.known_faults.union(faults)
