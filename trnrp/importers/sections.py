"""Giving each line section's customers, fault probability and repair time to its downstream end."""

from dataclasses import replace

from trnrp.importers.network import Branch, Bus, Network, Section
from trnrp.importers.radial import Radial
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, some


def settle_sections(network: Network, radial: Radial, settings: ImportSettings) -> None:
    """Move the sections' values to buses. A fault probability or repair time of a bus's own stays."""
    if not network.sections:
        return
    assume("The values of each section go to its downstream end.")
    order = {name: rank for rank, name in enumerate(radial.parent)}
    received: dict[str, list[Bus]] = {}
    idle = []
    for section in network.sections:
        branches = [network.branches[number] for number in section.branches]
        fed = [(bus, branch) for branch in branches if (bus := _downstream_end(branch, radial))]
        total = sum(branch.length or 0.0 for branch in branches)
        for bus, branch in fed:
            share = (branch.length or 0.0) / total if total else 1 / len(branches)
            received.setdefault(bus, []).append(_risk_of_part(section, share))
            if section.values.customers is not None and branches[1:]:  # a tap has none, and lacks nothing
                network.buses[bus].absorb(Bus(customers=0.0))
        if fed:
            last = max((bus for bus, _ in fed), key=order.__getitem__)
        else:
            last, other = branches[-1].end, branches[0].start
            if last in order and other not in order:
                last = other
            elif last in order and (section.values.customers or section.values.kw):
                idle.append(branches[0].name)
        demand = replace(section.values, fault_probability=None, repair_time=None)
        if not fed:
            demand.position = None
        network.buses[last].absorb(demand)
    if idle:
        assume(f'These sections feed nothing, so their customers are put at their "to" end: {some(idle)}.')
    for name, parts in received.items():
        own, together = network.buses[name], Bus()
        for part in parts:
            together.absorb(part)
        if own.fault_probability is None:
            own.fault_probability = together.fault_probability
        if own.repair_time is None:
            own.repair_time = together.repair_time
    if shared := [name for name, parts in received.items() if parts[1:]]:
        assume(
            "Where parallel sections feed a node, their customers add up, a fault in any is a fault, and the "
            f"longest repair time counts: {some(shared)}."
        )
    _fill_unfed(network, [name for name in radial.parent if name not in received], settings)


def _downstream_end(branch: Branch, radial: Radial) -> str | None:
    for above, below in ((branch.start, branch.end), (branch.end, branch.start)):
        if branch.closed and radial.parent.get(below) == above:
            return below
    return None


def _risk_of_part(section: Section, share: float) -> Bus:
    """The parts of a section fail apart, and together as often as the whole."""
    chance = section.values.fault_probability
    if chance is not None and share < 1:
        chance = 1 - (1 - chance) ** share
    return Bus(fault_probability=chance, repair_time=section.values.repair_time)


def _fill_unfed(network: Network, unfed: list[str], settings: ImportSettings) -> None:
    """No row speaks for the source, or for the far side of a switch, so an empty value there is no gap."""
    flagged = {
        "customers": False,
        "kw": False,
        "fault_probability": settings.fault_probability is not None or settings.fault_rate is not None,
        "repair_time": settings.repair_time is not None,
    }
    for field, has_flag in flagged.items():
        if has_flag or all(getattr(section.values, field) is None for section in network.sections):
            continue
        wanting = [name for name in unfed if getattr(network.buses[name], field) is None]
        for name in wanting:
            setattr(network.buses[name], field, 0.0)
        if wanting and field in ("fault_probability", "repair_time"):
            flag = f"--{field.replace('_', '-')}"
            assume(
                f"No section feeds {some(wanting)}, so the {field.replace('_', ' ')} there is 0. {flag} "
                "sets it."
            )
