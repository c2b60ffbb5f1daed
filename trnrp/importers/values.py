"""Each node's weight, fault probability and repair time: from the file where it has them, else from flags."""

import math
from collections.abc import Mapping

from trnrp.importers.lengths import line_lengths
from trnrp.importers.network import Bus
from trnrp.importers.positions import Placement
from trnrp.importers.radial import Radial
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, some
from trnrp.runtime.errors import InputError
from trnrp.runtime.words import counted


def weights(buses: Mapping[str, Bus], weight: str | None) -> tuple[list[float], str]:
    """The weights, and what they count."""
    columns = {
        "customers": [bus.customers for bus in buses.values()],
        "kw": [bus.kw for bus in buses.values()],
    }
    given = [name for name, values in columns.items() if any(value is not None for value in values)]
    if weight is None:
        weight = given[0] if given else "nodes"
        if weight != "customers":
            assume(f"No customer counts are given, so each node counts {'by its kW' if given else 'as one'}.")
    if weight == "nodes":
        return [1.0] * len(buses), "nodes"
    label = "kW" if weight == "kw" else weight
    if weight not in given:
        raise InputError(f"gives no {label} to weigh nodes by. Add that column, or choose another --weight.")
    named = dict(zip(buses, columns[weight], strict=True))
    if any(bus.loads for bus in buses.values()):
        if weight == "customers" and all(bus.loads == (bus.customers or 0) for bus in buses.values()):
            assume("Each load counts as one customer. --weight kw weighs by demand instead.")
    elif empty := [name for name, value in named.items() if value is None]:
        assume(f"An empty cell is taken as 0 {label} at {counted(len(empty), 'nodes')}: {some(empty)}.")
    if negative := [name for name, value in named.items() if value and value < 0]:
        assume(f"A negative load is generation, and counts as 0 {label}: {some(negative)}.")
    if not any(named.values()):
        assume(f"Every node has 0 {label}, so every route costs nothing. --weight nodes counts each as one.")
    return [max(value or 0.0, 0.0) for value in named.values()], label


def priorities(buses: Mapping[str, Bus], counts: list[float], by_kw: bool) -> list[float]:
    means = [bus.mean_priority(by_kw) for bus in buses.values()]
    rows = zip(buses, counts, means, strict=True)
    if idle := [name for name, count, priority in rows if not count and priority > 1]:
        assume(f"A priority multiplies customers, so it does nothing where there are none: {some(idle)}.")
    return means


def fault_probabilities(
    buses: Mapping[str, Bus], radial: Radial, placement: Placement, settings: ImportSettings
) -> list[float]:
    given = {name: bus.fault_probability for name, bus in buses.items()}
    if settings.fault_rate is None:
        return _complete(given, settings.fault_probability, "fault probability")
    lengths, in_km = line_lengths(list(radial.feed.values()), placement)
    if not in_km:
        raise InputError("its line lengths have no known unit, which --fault-rate needs. Give --length-unit.")
    length_of = dict(zip(radial.feed, lengths, strict=True))
    chance = {name: -math.expm1(-settings.fault_rate * length_of.get(name, 0.0)) for name in buses}
    wanting = [name for name, value in given.items() if value is None]
    if not wanting:
        assume("The file gives every fault probability, so --fault-rate is not used.")
        return [value or 0.0 for value in given.values()]
    assume(
        f"Where none is given, the fault probability is 1 − exp(−{settings.fault_rate:g} × km of feeding "
        "line)."
    )
    if certain := [name for name in wanting if not length_of.get(name)]:
        assume(f"Fed by no length of line, and so at fault probability 0: {some(certain)}.")
    return [chance[name] if value is None else value for name, value in given.items()]


def repair_times(buses: Mapping[str, Bus], settings: ImportSettings) -> list[float]:
    return _complete(
        {name: bus.repair_time for name, bus in buses.items()}, settings.repair_time, "repair time"
    )


def _complete(given: Mapping[str, float | None], default: float | None, what: str) -> list[float]:
    flag = f"--{what.replace(' ', '-')}"
    wanting = [name for name, value in given.items() if value is None]
    if wanting and default is None:
        where = "" if len(wanting) == len(given) else f" for {some(wanting)}"
        raise InputError(
            f'gives no {what}{where}. Fill in a "{what}" column, or run `trnrp import` with {flag}.'
        )
    if default is not None and not wanting:
        assume(f"The file gives every {what}, so {flag} is not used.")
    elif wanting and len(wanting) < len(given):
        assume(f"The {what} is {default:g} where the file gives none: {some(wanting)}.")
    return [default or 0.0 if value is None else value for value in given.values()]
