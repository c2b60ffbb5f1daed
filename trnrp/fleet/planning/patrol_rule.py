"""A rule for several crews that is quick enough to play whole storms with: scouting, with three changes.

Like `Scout`, it repeatedly takes the free crew and the open stop with the most customers downstream for the
time.

- An inspection is worth less than its chance of a fault suggests, since the repairs above may reveal as much.
- A known fault is left to a busy crew that would be there sooner.
- A crew sent to inspect reserves the line below as its patrol, so that crews spread out and do not leapfrog.
  Every patrol ends when a fault is found or a repair is finished.
"""

from typing import NamedTuple

import numpy as np

from trnrp.model.fleet_forest import FleetForest
from trnrp.model.fleet_simulator import SAME_INSTANT
from trnrp.model.kernels import compiled_travel_time
from trnrp.runtime.arrays import Flags, Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel

PATROL_WEIGHT = 0.7  # a patrol ends where fewer than this share of its first node's customers are downstream
TINY = 1e-200  # keeps a stop that takes no time from dividing 0 by 0

OPEN, RESERVED, CLAIMED, CLEARED, SERVED = range(5)
_NONE, _UNDECIDED = -1, -2

NODE = np.dtype(
    [
        ("status", np.int8),
        ("known", np.bool_),
        ("next_hidden", np.int64),  # in the list of those worth inspecting, by falling `most`
        ("next_in_patrol", np.int32),
        ("left_in_round", np.int32),  # the latest round in which it was left to a busy crew
        ("downstream", np.float64),
        ("most", np.float64),  # that its rate can be while it is hidden, at full worth
    ],
    align=True,
)
CREW = np.dtype(
    [
        ("busy", np.bool_),
        ("repairing", np.bool_),
        ("place", np.int64),
        ("target", np.int64),
        ("patrol", np.int64),  # its next node
        ("choice", np.int64),
        ("asked_in_round", np.int64),
        ("rate", np.float64),
        ("until", np.float64),
    ],
    align=True,
)
ORDER = np.dtype([("crew", np.int64), ("stop", np.int64), ("time", np.float64), ("round", np.int64)])
TALLY = np.dtype([(name, np.int64) for name in ("known", "dark", "orders", "round", "work")])


class Tuning(NamedTuple):
    inspection_worth: float = 0.6
    detour_weight: float = 1.5  # of the driving to an inspection; 1 or more
    patrol_time: float = 0.15  # the longest, as a share of the repair time at its first node


class StormState(NamedTuple):
    """A storm under way. `nodes` has one more entry, which heads the list of hidden nodes."""

    nodes: np.ndarray  # of NODE
    crews: np.ndarray  # of CREW
    known: Ints  # the first tally["known"] hold every open known fault
    orders: np.ndarray  # of ORDER
    restored_at: Floats
    tally: np.ndarray  # one TALLY
    tuning: Tuning


@lean_kernel
def play(
    fleet: FleetForest, storm: StormState, faulty: Flags, first: Ints, most_orders: int, most_work: int
) -> None:
    """Play until all have service, or to the end of the round that reaches either limit.

    Unless `first` is empty, it holds each free crew's first stop, or -1 for one that waits.
    """
    tally, now = storm.tally[0], 0.0
    for crew in range(len(first)):
        if first[crew] >= 0:
            _send(fleet, storm, crew, first[crew], now)
    while tally["dark"]:
        if tally["round"] or not len(first):
            _give_orders(fleet, storm, now)
        if tally["orders"] >= most_orders or tally["work"] >= most_work:
            return
        now, tally["round"] = np.inf, tally["round"] + 1
        for crew in range(len(storm.crews)):
            if storm.crews[crew]["busy"]:
                now = min(now, storm.crews[crew]["until"])
        for crew in range(len(storm.crews)):
            if storm.crews[crew]["busy"] and storm.crews[crew]["until"] <= now * (1 + SAME_INSTANT):
                _end_task(fleet, storm, faulty, crew, now)
        tally["work"] += len(storm.crews)


@inlined_kernel
def _end_task(fleet: FleetForest, storm: StormState, faulty: Flags, crew: int, now: float) -> None:
    own, forest, tally = storm.crews[crew], fleet.forest, storm.tally[0]
    stop = own["target"]
    if stop >= 0 and faulty[stop]:
        if own["repairing"] or not storm.nodes[stop]["known"] or forest.repair_time[stop] == 0:
            for other in range(len(storm.crews)):
                _end_patrol(storm, other)
        if not own["repairing"] and forest.repair_time[stop] > 0:
            own["repairing"], own["until"] = True, now + forest.repair_time[stop]
            return
    own["busy"], own["repairing"], own["target"] = False, False, _NONE
    if stop < 0 or storm.nodes[stop]["status"] == SERVED:
        return
    storm.nodes[stop]["status"], node = CLEARED, stop
    while storm.nodes[stop]["known"] and node < forest.end[stop]:
        if faulty[node] and storm.nodes[node]["status"] < CLEARED:
            storm.nodes[node]["known"], storm.known[tally["known"]] = True, node
            tally["known"], node = tally["known"] + 1, forest.end[node]
        else:
            storm.nodes[node]["status"], storm.restored_at[node] = SERVED, now
            tally["dark"], node = tally["dark"] - 1, node + 1


@inlined_kernel
def _end_patrol(storm: StormState, crew: int) -> None:
    own = storm.crews[crew]
    while own["patrol"] >= 0:
        node = storm.nodes[own["patrol"]]
        node["status"], own["patrol"] = OPEN, node["next_in_patrol"]


@inlined_kernel
def _give_orders(fleet: FleetForest, storm: StormState, now: float) -> None:
    crews, this_round = storm.crews, storm.tally[0]["round"]
    for crew in range(len(crews)):
        own = crews[crew]
        stop = own["patrol"]
        if stop >= 0 and not own["busy"]:
            own["patrol"] = storm.nodes[stop]["next_in_patrol"]
            _send(fleet, storm, crew, stop, now)
        own["choice"], own["rate"] = _NONE if own["busy"] else _UNDECIDED, np.inf
    while True:
        # A crew's rate can only have fallen since it chose, so the others need not choose again yet.
        best = _NONE
        for crew in range(len(crews)):
            if crews[crew]["choice"] != _NONE and (best < 0 or crews[crew]["rate"] > crews[best]["rate"]):
                best = crew
        if best < 0:
            return
        stop = crews[best]["choice"]
        if (
            stop < 0
            or storm.nodes[stop]["status"] != OPEN
            or storm.nodes[stop]["left_in_round"] == this_round
        ):
            stop, rate = _best_stop(fleet, storm, crews[best]["place"])
            for crew in range(len(crews)):
                if crews[crew]["choice"] != _NONE and crews[crew]["place"] == crews[best]["place"]:
                    crews[crew]["choice"], crews[crew]["rate"] = stop, rate
        elif not (storm.nodes[stop]["known"] and _leave_to_sooner_crew(fleet, storm, best, stop, now)):
            crews[best]["choice"] = _NONE
            _send(fleet, storm, best, stop, now)
            if not storm.nodes[stop]["known"]:
                _reserve_patrol(fleet, storm, best, stop)


@inlined_kernel
def _send(fleet: FleetForest, storm: StormState, crew: int, stop: int, now: float) -> None:
    own, tally = storm.crews[crew], storm.tally[0]
    own["until"] = now + compiled_travel_time(fleet.forest.geometry, own["place"], stop)
    own["busy"], own["place"], own["target"], storm.nodes[stop]["status"] = True, stop, stop, CLAIMED
    order, tally["orders"] = storm.orders[tally["orders"]], tally["orders"] + 1
    order["crew"], order["stop"], order["time"], order["round"] = crew, stop, now, tally["round"]


@inlined_kernel
def _best_stop(fleet: FleetForest, storm: StormState, place: int) -> tuple[int, float]:
    """Both lists lose the nodes that are no longer open as they are read."""
    forest, nodes, tally = fleet.forest, storm.nodes, storm.tally[0]
    best, most, kept = _NONE, -1.0, 0
    for at in range(tally["known"]):
        stop = storm.known[at]
        if nodes[stop]["status"] == OPEN:
            storm.known[kept], kept = stop, kept + 1
            duration = compiled_travel_time(forest.geometry, place, stop) + forest.repair_time[stop]
            rate = nodes[stop]["downstream"] / (duration + TINY)
            if rate > most and nodes[stop]["left_in_round"] != tally["round"]:
                best, most = stop, rate
    tally["known"], before, looked = kept, len(nodes) - 1, kept
    while True:
        stop, looked = nodes[before]["next_hidden"], looked + 1
        if stop < 0 or storm.tuning.inspection_worth * nodes[stop]["most"] <= most:
            break
        if nodes[stop]["status"] > RESERVED or nodes[stop]["known"]:
            nodes[before]["next_hidden"] = nodes[stop]["next_hidden"]
        else:
            before, rate = stop, _inspection_rate(fleet, storm, place, stop)
            if rate > most and nodes[stop]["status"] == OPEN:
                best, most = stop, rate
    tally["work"] += looked
    return best, most


@inlined_kernel
def _inspection_rate(fleet: FleetForest, storm: StormState, place: int, stop: int) -> float:
    forest = fleet.forest
    trip, chance = compiled_travel_time(forest.geometry, place, stop), forest.probability[stop]
    duration = (
        trip
        + (storm.tuning.detour_weight - 1) * (trip - forest.geometry.inspection)
        + chance * forest.repair_time[stop]
    )
    return float(storm.tuning.inspection_worth * chance * storm.nodes[stop]["downstream"] / (duration + TINY))


@inlined_kernel
def _leave_to_sooner_crew(fleet: FleetForest, storm: StormState, free: int, stop: int, now: float) -> bool:
    """Whether a busy crew would reach the stop before the free one. Each is counted on once a round."""
    forest, soonest = fleet.forest, _NONE
    arrival = now + compiled_travel_time(forest.geometry, storm.crews[free]["place"], stop)
    for crew in range(len(storm.crews)):
        own = storm.crews[crew]
        if own["busy"] and own["patrol"] < 0 and own["asked_in_round"] != storm.tally[0]["round"]:
            time = own["until"] + compiled_travel_time(forest.geometry, own["place"], stop)
            target = own["target"]
            if target >= 0 and not own["repairing"] and storm.nodes[target]["status"] != SERVED:
                chance = 1.0 if storm.nodes[target]["known"] else forest.probability[target]
                time += chance * forest.repair_time[target]
            if time < arrival:
                soonest, arrival = crew, time
    if soonest >= 0:
        storm.nodes[stop]["left_in_round"] = storm.tally[0]["round"]
        storm.crews[soonest]["asked_in_round"] = storm.tally[0]["round"]
    return soonest >= 0


@inlined_kernel
def _reserve_patrol(fleet: FleetForest, storm: StormState, crew: int, start: int) -> None:
    """From `start` down, each time to the child that is most worth inspecting."""
    forest, nodes, last = fleet.forest, storm.nodes, start
    time_left, nodes[start]["next_in_patrol"] = storm.tuning.patrol_time * forest.repair_time[start], _NONE
    while True:
        best, most, child = _NONE, 0.0, last + 1
        while child < forest.end[last]:
            rate = _inspection_rate(fleet, storm, last, child)
            if rate > most and nodes[child]["status"] == OPEN:
                best, most = child, rate
            child = forest.end[child]
        if best < 0 or nodes[best]["downstream"] < PATROL_WEIGHT * nodes[start]["downstream"]:
            break
        time_left -= compiled_travel_time(forest.geometry, last, best)
        time_left -= forest.probability[best] * forest.repair_time[best]
        if time_left < 0:
            break
        nodes[best]["status"], nodes[best]["next_in_patrol"] = RESERVED, _NONE
        nodes[last]["next_in_patrol"], last = best, best
    storm.crews[crew]["patrol"] = nodes[start]["next_in_patrol"]
