"""Numbers and units in words, the same in the terminal, on the page and in plots."""

import math

from trnrp.model.instance import Instance, Units
from trnrp.model.state import State


def brief(value: float) -> str:
    """Four significant digits, or all the whole ones."""
    if value == 0 or not math.isfinite(value):
        return f"{abs(value):g}"
    if abs(value) < 1e-4:
        return f"{value:.2g}"
    text = f"{value:,.{max(0, 3 - math.floor(math.log10(abs(value))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def counted(count: float, plural: str) -> str:
    """ "3 storms", "1 storm"."""
    return f"{brief(count)} {plural.removesuffix('s') if brief(count) == '1' else plural}"


def crew_called(name: str) -> str:
    return f"Crew {name}" if name.isdigit() else name


def duration(value: float, units: Units) -> str:
    return counted(value, units.time) if units.time else brief(value)


def cost_amount(value: float, units: Units) -> str:
    return f"{brief(value)} {units.cost}" if units.cost else brief(value)


def with_unit(heading: str, unit: str | None) -> str:
    return f"{heading} ({unit})" if unit else heading


def weight_heading(units: Units) -> str:
    """ "Customers", to open a heading; "kW" stays as it is."""
    return units.weight.capitalize() if units.weight.islower() else units.weight


def outage_facts(state: State) -> str:
    instance: Instance = state.instance
    total = counted(float(instance.customers.sum()), instance.units.weight)
    return (
        f"{counted(len(instance), 'nodes')}, {brief(state.customers_dark)} of {total} dark, "
        f"{counted(len(state.known_faults), 'known faults')}"
    )
