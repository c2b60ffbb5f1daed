"""Numbers and units in words, the same in the terminal, on the page and in plots."""

from trnrp.model.instance import Instance, Units
from trnrp.model.state import State
from trnrp.runtime.words import brief as brief
from trnrp.runtime.words import counted as counted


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
