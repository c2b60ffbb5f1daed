"""What the dispatcher believes, and how a report from the field changes it.

An ordinary report moves the state exactly as the simulator does. The rules here add what the model leaves
out: stops that find nothing or lead nowhere, real times, and new outages. A report always outranks a fault
probability, even 0 or 1; it is refused only when it contradicts the tree or an earlier report.
"""

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import msgspec

from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.model.travel import MAX_VALUE
from trnrp.runtime.errors import InputError

_USE_NEW_OUTAGE = "If it has gone dark, report that with --new-outage."


class Report(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """One entry of a journal: a stop, new outages, or a stop and then new outages."""

    at: str | None = None
    fault: bool = True
    still_dark: tuple[str, ...] = ()
    new_outage: tuple[str, ...] = ()
    elapsed: float = 0.0  # since the crew finished its last stop
    measured: bool = False  # whether `elapsed` was reported, or is the model's

    def describe(self) -> str:
        sentences = []
        if self.at is not None:
            sentences.append(f"Repaired {self.at}." if self.fault else f"Found no fault at {self.at}.")
        for heading, names in (("Still dark", self.still_dark), ("New outage", self.new_outage)):
            if names:
                more = f" and {len(names) - 8:,} more" if len(names) > 8 else ""
                sentences.append(f"{heading}: {', '.join(names[:8])}{more}.")
        return " ".join(sentences)


@dataclass(frozen=True)
class Belief:
    instance: Instance
    location: int
    known_faults: frozenset[int]
    covered_faults: frozenset[int] = frozenset()  # known, but now below a newer outage
    repaired: frozenset[int] = frozenset()
    sound: frozenset[int] = frozenset()  # inspected while dark, and nothing found
    restored_at: frozenset[int] = frozenset()  # the stops that brought service back
    time: float = 0.0
    last_stop_time: float = 0.0
    cost: float = 0.0
    notes: tuple[str, ...] = ()  # what was inferred from the last report

    @staticmethod
    def start(instance: Instance) -> "Belief":
        return Belief(instance, instance.depot, instance.first_faults)

    @cached_property
    def state(self) -> State:
        """The model's view. A covered fault is a hidden node whose fault probability is 1."""
        instance = _with_certain_faults(self.instance, self.covered_faults)
        state = State(instance, self.location, self.known_faults)
        return replace(state, visited=(self.repaired | self.sound).intersection(state.dark.tolist()))

    @property
    def customers_dark(self) -> float:
        return State(self.instance, self.location, self.known_faults).customers_dark

    def is_dark(self, node: int) -> bool:
        return self._fault_above(node) is not None

    def modelled_time(self, at: str | None, fault: bool) -> float:
        """The time since the last stop where none is reported. The clock never runs backward."""
        waited = self.time - self.last_stop_time
        if at is None:
            return waited
        instance, stop = self.state.instance, self.instance.index(at)
        travel = instance.travel_time(self.location, stop)
        return max(waited, travel + fault * float(instance.repair_time[stop]))

    def after(self, report: Report) -> "Belief":
        """The belief once the report is in, or an InputError that says why it cannot be true."""
        if report.at is None and (report.still_dark or not report.fault):
            raise InputError("--no-fault and --still-dark describe a stop. Name it with --at.")
        if report.at is None and not report.new_outage:
            raise InputError("there is nothing to record. Give --at for a stop, or --new-outage.")
        belief = self._after_waiting(report.elapsed)
        if report.at is not None:
            stop = self.instance.index(report.at)
            belief = belief._after_stop(stop, report.fault, self._tops(report.still_dark))
            belief = replace(belief, location=stop, last_stop_time=belief.time)
        for top in self._tops(report.new_outage):
            belief = belief._after_outage(top)
        return belief

    def _after_waiting(self, elapsed: float) -> "Belief":
        if not 0 <= elapsed <= MAX_VALUE:
            raise InputError(f"the elapsed time is {elapsed}. It must be a number from 0 to {MAX_VALUE:g}.")
        waited = self.time - self.last_stop_time
        if elapsed < waited * (1 - 1e-9):
            raise InputError(
                f"the elapsed time is {elapsed:g}, but the last entry was already {waited:g} after the last "
                "stop. Count from the end of the crew's last stop."
            )
        step = max(0.0, elapsed - waited)
        return replace(self, time=self.time + step, cost=self.cost + step * self.customers_dark, notes=())

    def _after_stop(self, stop: int, fault: bool, still_dark: Sequence[int]) -> "Belief":
        above = self._fault_above(stop)
        if above is None:
            return self._after_stop_with_service(stop, fault, still_dark)
        if above != stop:
            return self._after_stop_in_the_dark(stop, above, fault, still_dark)
        if list(still_dark) == [stop] and not fault:
            return self._after_false_lead(stop)
        return self._after_restoring(stop, fault, still_dark)

    def _after_stop_with_service(self, stop: int, fault: bool, still_dark: Sequence[int]) -> "Belief":
        name = self._name(stop)
        if fault:
            cause = "was already repaired and has service" if stop in self.repaired else "has service"
            raise InputError(
                f"{name} {cause}, so it cannot be faulty. Record a stop there with --no-fault or, "
                "if it has gone dark, first report that with --new-outage."
            )
        for node in still_dark:
            if not self.is_dark(node):
                raise InputError(
                    f"{self._name(node)} has service, so it cannot have stayed dark. {_USE_NEW_OUTAGE}"
                )
        return self._noting(f"The crew stopped at {name}, which has service. Only time has passed.")

    def _after_stop_in_the_dark(
        self, stop: int, above: int, fault: bool, still_dark: Sequence[int]
    ) -> "Belief":
        name = self._name(stop)
        if fault and stop in self.repaired | self.sound:
            raise InputError(
                f"{name} {self._history(stop)}, so it cannot be faulty. "
                "Record a second stop there with --no-fault, or undo the entry that was wrong."
            )
        # Saying that everything stayed dark is true, and adds nothing.
        if still_dark and set(still_dark) not in ({stop}, {above}, set(self.instance.tree.children[stop])):
            raise InputError(
                f"{name} lies below the fault at {self._name(above)}, so all below it stays dark whatever "
                "the crew finds. Leave out --still-dark."
            )
        return self._cleared(stop, fault)

    def _after_false_lead(self, stop: int) -> "Belief":
        """A sound node that stays dark has a dark parent, so the outage reaches higher than was reported."""
        name, parent, covers = self._name(stop), int(self.instance.parent[stop]), self.instance.tree.covers
        way_out = f"If {name} has service and the fault is lower, give --still-dark the nodes below it."
        if parent < 0:
            raise InputError(f"{name} hangs on live supply, so it cannot be both sound and dark. {way_out}")
        if any(covers(node, parent) or covers(parent, node) for node in self.restored_at):
            raise InputError(
                f"{name} cannot be both sound and dark: its parent, {self._name(parent)}, had service after "
                f"an earlier stop. If that has gone dark, report it with --new-outage. {way_out}"
            )
        belief = self._noting(
            f"With {name} sound and still dark, the fault lies upstream. "
            f"Its parent, {self._name(parent)}, is now taken as the fault, and counts as dark from now."
        )
        return (
            replace(belief, known_faults=self.known_faults - {stop})
            ._cleared(stop, False)
            ._after_outage(parent)
        )

    def _after_restoring(self, stop: int, fault: bool, still_dark: Sequence[int]) -> "Belief":
        tree, name = self.instance.tree, self._name(stop)
        for node in still_dark:
            if node == stop:
                raise InputError(
                    f"{name} was repaired under a live supply, so it cannot be still dark. Name the dark "
                    "nodes below it or, if its own supply is out, report that with --new-outage."
                )
            if not tree.covers(stop, node):
                raise InputError(
                    f"{self._name(node)} is not below {name}, so this stop cannot have left it dark. "
                    + ("It is known to be dark: leave it out." if self.is_dark(node) else _USE_NEW_OUTAGE)
                )
        covered = {node for node in self.covered_faults if tree.covers(stop, node)}
        tops = tree.tops({*still_dark, *covered})
        for node in tops:
            if node in self.repaired | self.sound:
                raise InputError(
                    f"{self._name(node)} {self._history(node)}, so a dark area cannot start there. "
                    "Name the dark nodes above or below it or, if it has failed since, use --new-outage."
                )
        belief = replace(
            self._cleared(stop, fault),
            known_faults=self.known_faults - {stop} | set(tops),
            covered_faults=self.covered_faults - set(tops),
            restored_at=self.restored_at | {stop},
        )
        if not fault:
            belief = belief._noting(
                f"Nothing was found at {name}, and it is taken to have service. "
                "If it is still dark, undo this and name it in --still-dark."
            )
        for node in tops:
            if node not in still_dark:
                belief = belief._noting(f"The fault known at {self._name(node)} keeps its area dark.")
        return belief

    def _after_outage(self, top: int) -> "Belief":
        if self.is_dark(top):
            return self._noting(f"It was known that {self._name(top)} is dark, so that changes nothing.")
        covered = {fault for fault in self.known_faults if self.instance.tree.covers(top, fault)}
        return replace(
            self,
            known_faults=self.known_faults - covered | {top},
            covered_faults=self.covered_faults | covered,
            repaired=self.repaired - {top},
            sound=self.sound - {top},
        )

    def _cleared(self, stop: int, fault: bool) -> "Belief":
        covered = self.covered_faults - {stop}
        if fault or stop in self.repaired:
            return replace(self, covered_faults=covered, repaired=self.repaired | {stop})
        return replace(self, covered_faults=covered, sound=self.sound | {stop})

    def _fault_above(self, node: int) -> int | None:
        """The known fault at or above the node."""
        if node in self.known_faults:
            return node
        return next((fault for fault in self.known_faults if self.instance.tree.covers(fault, node)), None)

    def _tops(self, ids: Iterable[str]) -> list[int]:
        return self.instance.tree.tops(map(self.instance.index, ids))

    def _noting(self, note: str) -> "Belief":
        return replace(self, notes=(*self.notes, note))

    def _name(self, node: int) -> str:
        return f'node "{self.instance.ids[node]}"'

    def _history(self, node: int) -> str:
        return "was already repaired" if node in self.repaired else "was inspected and found sound"


def history(instance: Instance, reports: Iterable[Report]) -> Iterator[Belief]:
    """The belief at the start, and after each report."""
    return itertools.accumulate(reports, Belief.after, initial=Belief.start(instance))


@functools.lru_cache(maxsize=2)
def _with_certain_faults(instance: Instance, faults: frozenset[int]) -> Instance:
    if not faults:
        return instance
    nodes = list(instance.nodes)
    for fault in faults:
        nodes[fault] = replace(nodes[fault], fault_probability=1.0)
    return replace(instance, nodes=nodes)
