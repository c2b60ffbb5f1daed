"""What the dispatcher believes about the network, and how news from the field changes it.

An ordinary report moves the state exactly as the simulator does. The rules here add what the model leaves
out: stops that find nothing or lead nowhere, meters, new outages and switching. A report always outranks a
fault probability, even 0 or 1; it is refused only when it contradicts the tree or an earlier report.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from trnrp.dispatch.feeder import Feeder
from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.runtime.errors import InputError
from trnrp.runtime.words import counted

_USE_NEW_OUTAGE = "If it has gone dark, report that with --new-outage."


class Belief(NamedTuple):
    feeder: Feeder
    known_faults: frozenset[int]
    covered_faults: frozenset[int] = frozenset()  # certain, but below another fault
    repaired: frozenset[int] = frozenset()
    sound: frozenset[int] = frozenset()  # inspected while dark, and nothing found
    restored_at: frozenset[int] = frozenset()  # the nodes at which service was seen to come back
    notes: tuple[str, ...] = ()  # what was inferred from the last entry

    @staticmethod
    def start(instance: Instance) -> "Belief":
        return Belief(Feeder(instance), instance.first_faults)

    def state(self, instance: Instance) -> State:
        """The model's view from the depot, on one of the feeder's instances."""
        cleared = np.fromiter(self.repaired | self.sound, dtype=np.int64)
        visited = cleared[self.feeder.fed_through(self.known_faults)[cleared]]
        return State(instance, instance.depot, self.known_faults, frozenset(visited.tolist()))

    @property
    def customers_dark(self) -> float:
        return math.fsum(map(self.feeder.customers_downstream.__getitem__, self.known_faults))

    @property
    def weight_dark(self) -> float:
        return math.fsum(map(self.feeder.weight_downstream.__getitem__, self.known_faults))

    def fault_above(self, node: int) -> int | None:
        """The known fault at or above the node."""
        if node in self.known_faults:
            return node
        return next(iter(self.feeder.above(node, self.known_faults)), None)

    def is_dark(self, node: int) -> bool:
        return self.fault_above(node) is not None

    def is_fault(self, node: int) -> bool:
        return node in self.known_faults or node in self.covered_faults

    def is_cleared(self, node: int) -> bool:
        return node in self.repaired or node in self.sound

    def is_open(self, node: int) -> bool:
        """Whether a stop there could find a fault."""
        return self.is_dark(node) and not self.is_cleared(node)

    def after_stop(self, stop: int, fault: bool, still_dark: Sequence[int]) -> "Belief":
        above = self.fault_above(stop)
        if above is None:
            return self._after_stop_with_service(stop, fault, still_dark)
        if above != stop:
            return self._after_stop_in_the_dark(stop, above, fault, still_dark)
        if list(still_dark) == [stop] and not fault:
            return self._after_false_lead(stop)
        if stop in still_dark:
            raise InputError(
                f"{self.name(stop)} was repaired under a live supply, so it cannot be still dark. Name the "
                "dark nodes below it or, if its own supply is out, report that with --new-outage."
            )
        belief = self._cleared(stop, fault)
        if not fault:
            belief = belief.noting(
                f"Nothing was found at {self.name(stop)}, and it is taken to have service. "
                "If it is still dark, undo this and name it in --still-dark."
            )
        return belief.after_service(stop, still_dark, "this stop")

    def after_finding(self, fault: int) -> "Belief":
        """A crew has seen a fault, and has not yet repaired it."""
        if self.is_fault(fault):
            return self
        self.after_stop(fault, True, ())  # refuses a node that cannot be faulty
        return self._replace(covered_faults=self.covered_faults | {fault})

    def after_patrol(self, passed: Iterable[int]) -> "Belief":
        """A crew has found nothing at these nodes. Only a stop of its own clears a known fault."""
        belief, sound = self, set()
        for node in passed:
            if self.is_fault(node):
                belief = belief.noting(
                    f"The patrol passed the fault at {self.name(node)}, which still stands."
                )
            elif self.is_open(node):
                sound.add(node)
        if not sound:
            return belief
        clear = f"The patrol is taken to have cleared {counted(len(sound), 'nodes')} on its way."
        return belief.noting(clear)._replace(sound=self.sound | sound)

    def after_service(self, top: int, still_dark: Sequence[int], cause: str) -> "Belief":
        """Service has reached `top`. It spreads down to `still_dark` and to the faults that are certain."""
        for node in still_dark:
            if not self.feeder.covers(top, node):
                raise InputError(
                    f"{self.name(node)} is not below {self.name(top)}, so {cause} cannot have left it dark. "
                    + ("It is known to be dark: leave it out." if self.is_dark(node) else _USE_NEW_OUTAGE)
                )
        tops = self.feeder.tree.tops({*still_dark, *self.feeder.below(top, self.covered_faults)})
        for node in tops:
            if self.is_cleared(node):
                raise InputError(
                    f"{self.name(node)} {self._history(node)}, so a dark area cannot start there. "
                    "Name the dark nodes above or below it or, if it has failed since, use --new-outage."
                )
        belief = self._replace(
            known_faults=self.known_faults - {top} | set(tops),
            covered_faults=self.covered_faults - set(tops),
            restored_at=self.restored_at if top in tops else self.restored_at | {top},
        )
        for node in tops:
            if node not in still_dark:
                belief = belief.noting(f"The fault known at {self.name(node)} keeps its area dark.")
        return belief

    def after_outage(self, top: int) -> "Belief":
        if self.is_dark(top):
            return self.noting(f"It was known that {self.name(top)} is dark, so that changes nothing.")
        covered = self.feeder.below(top, self.known_faults)
        return self._replace(
            known_faults=self.known_faults - covered | {top},
            covered_faults=self.covered_faults | covered,
            repaired=self.repaired - {top},
            sound=self.sound - {top},
        )

    def after_switching(self, node: int, source: int, still_dark: Sequence[int]) -> "Belief":
        """`node` is now fed from `source`, or with -1 from live supply. Faults stay where they are."""
        if source == self.feeder.parent[node]:
            raise InputError(f"{self.name(node)} is already fed from there.")
        belief = self._replace(feeder=self.feeder.switched(node, source))
        was_hidden = self.fault_above(node) not in (None, node)
        source_is_dark = source >= 0 and self.is_dark(source)
        if was_hidden and not source_is_dark:
            return belief.after_service(node, still_dark, "this switching")
        if still_dark:
            raise InputError(f"this switching brings {self.name(node)} no service. Leave out --still-dark.")
        if was_hidden:
            return belief
        if not source_is_dark:
            stays = f"The fault at {self.name(node)} keeps it dark. If it has service, record --came-back."
            return belief.noting(stays) if node in self.known_faults else belief
        covered, below = self.feeder.below(node, self.known_faults), self.feeder.tree.subtree(node)
        had_service = set(below[~self.feeder.fed_through(covered)[below]].tolist())
        return belief.noting(f"Fed from a dark node, {self.name(node)} is dark too.")._replace(
            known_faults=self.known_faults - covered,
            covered_faults=self.covered_faults | covered,
            sound=self.sound | had_service - self.repaired,
            restored_at=self.restored_at - had_service,
        )

    def noting(self, note: str) -> "Belief":
        return self._replace(notes=(*self.notes, note))

    def name(self, node: int) -> str:
        return f'node "{self.feeder.original.ids[node]}"'

    def _after_stop_with_service(self, stop: int, fault: bool, still_dark: Sequence[int]) -> "Belief":
        name = self.name(stop)
        if fault:
            cause = "was already repaired and has service" if stop in self.repaired else "has service"
            raise InputError(
                f"{name} {cause}, so it cannot be faulty. Record a stop there with --no-fault or, "
                "if it has gone dark, first report that with --new-outage."
            )
        for node in still_dark:
            if not self.is_dark(node):
                raise InputError(
                    f"{self.name(node)} has service, so it cannot have stayed dark. {_USE_NEW_OUTAGE}"
                )
        return self.noting(f"The crew stopped at {name}, which has service. Only time has passed.")

    def _after_stop_in_the_dark(
        self, stop: int, above: int, fault: bool, still_dark: Sequence[int]
    ) -> "Belief":
        name = self.name(stop)
        if fault and self.is_cleared(stop):
            raise InputError(
                f"{name} {self._history(stop)}, so it cannot be faulty. "
                "Record a second stop there with --no-fault, or undo the entry that was wrong."
            )
        # Saying that everything stayed dark is true, and adds nothing.
        if still_dark and set(still_dark) not in ({stop}, {above}, set(self.feeder.tree.children[stop])):
            raise InputError(
                f"{name} lies below the fault at {self.name(above)}, so all below it stays dark whatever "
                "the crew finds. Leave out --still-dark."
            )
        return self._cleared(stop, fault)

    def _after_false_lead(self, stop: int) -> "Belief":
        """A sound node that stays dark has a dark parent, so the outage reaches higher than was reported."""
        name, parent, covers = self.name(stop), int(self.feeder.parent[stop]), self.feeder.covers
        way_out = f"If {name} has service and the fault is lower, give --still-dark the nodes below it."
        if parent < 0:
            raise InputError(f"{name} hangs on live supply, so it cannot be both sound and dark. {way_out}")
        if any(covers(node, parent) or covers(parent, node) for node in self.restored_at):
            raise InputError(
                f"{name} cannot be both sound and dark: its parent, {self.name(parent)}, had service after "
                f"an earlier stop. If that has gone dark, report it with --new-outage. {way_out}"
            )
        belief = self.noting(
            f"With {name} sound and still dark, the fault lies upstream. "
            f"Its parent, {self.name(parent)}, is now taken as the fault, and counts as dark from now."
        )
        return (
            belief._replace(known_faults=self.known_faults - {stop})
            ._cleared(stop, False)
            .after_outage(parent)
        )

    def _cleared(self, stop: int, fault: bool) -> "Belief":
        covered = self.covered_faults - {stop}
        if fault or stop in self.repaired:
            return self._replace(covered_faults=covered, repaired=self.repaired | {stop})
        return self._replace(covered_faults=covered, sound=self.sound | {stop})

    def _history(self, node: int) -> str:
        return "was already repaired" if node in self.repaired else "was inspected and found sound"
