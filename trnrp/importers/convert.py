"""`import_network`: read a file, make it radial, and give it weights, probabilities and travel."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from trnrp.importers.journeys import plan_travel
from trnrp.importers.network import Bus, Network
from trnrp.importers.positions import lay_out_buses
from trnrp.importers.radial import Radial, make_radial
from trnrp.importers.settings import ImportSettings
from trnrp.importers.tabular import place_buses, read_tables
from trnrp.importers.values import fault_probabilities, repair_times, weights
from trnrp.instances.assumptions import assume, collecting_assumptions
from trnrp.instances.names import Names
from trnrp.instances.outage import dark_nodes, read_outage
from trnrp.model.instance import MAX_NODES, Instance, Node, Units
from trnrp.runtime.errors import InputError, located
from trnrp.runtime.files import PathLike
from trnrp.runtime.limits import Progress, no_progress


@dataclass(frozen=True)
class Imported:
    """An instance, with what the import found and what it had to assume."""

    instance: Instance
    assumptions: tuple[str, ...]
    loads: int  # load elements of a model; in a table, nodes with customers or kW
    kw: float | None
    unconnected: tuple[str, ...]  # buses that no source reaches, which are left out
    cut: tuple[tuple[str, str, str], ...]  # to break loops: the element and its two buses


def import_network(path: PathLike, *, progress: Progress = no_progress, **settings: Any) -> Imported:
    """Read a table, an OpenDSS model, a pandapower network or GraphML. Keywords are `ImportSettings`."""
    chosen = ImportSettings(**settings)
    with collecting_assumptions() as assumptions:
        progress(0.0)
        network = _read(path, chosen)
        progress(0.6)
        if chosen.coordinates is not None:
            place_buses(network, chosen.coordinates, chosen.dialect)
        with located(path):
            _choose_sources(network, chosen)
            radial = make_radial(network, chosen.break_loops)
            buses = {name: bus for name, bus in network.buses.items() if name in radial.parent}
            progress(0.7)
            instance = _assemble(network.name or Path(path).stem, buses, network, radial, chosen)
        if chosen.outages is not None:
            instance = instance.with_outage(read_outage(chosen.outages, instance))
    progress(1.0)
    kw = [bus.kw for bus in buses.values() if bus.kw is not None]
    return Imported(
        instance=instance,
        assumptions=tuple(assumptions),
        loads=sum(bus.loads or bool(bus.customers or bus.kw) for bus in buses.values()),
        kw=math.fsum(kw) if kw else None,
        unconnected=tuple(radial.unconnected),
        cut=tuple((branch.name, branch.start, branch.end) for branch in radial.cut),
    )


def _read(path: PathLike, settings: ImportSettings) -> Network:
    suffix = Path(path).suffix.lower()
    if suffix in (".p", ".pkl", ".pickle"):
        raise InputError(
            f"{path}: a pickle can run programs, so it is not read. Save it with pandapower.to_json."
        )
    if suffix in (".dss", ".json", ".graphml", ".xml") and (settings.edges or settings.sheet):
        raise InputError(f"{path}: is not a table, so --edges and --sheet have no use.")
    if suffix == ".dss":
        from trnrp.importers.opendss import read_opendss

        return read_opendss(path, settings)
    if suffix == ".json":
        from trnrp.importers.pandapower import read_pandapower

        return read_pandapower(path)
    if suffix in (".graphml", ".xml"):
        from trnrp.importers.graphml import read_graphml

        return read_graphml(path, settings)
    return read_tables(path, settings)


def _choose_sources(network: Network, settings: ImportSettings) -> None:
    if len(network.buses) > MAX_NODES:
        raise InputError(f"has {len(network.buses):,} buses, past the limit of {MAX_NODES:,}.")
    if settings.sources:
        names, network.sources = Names(network.buses), []
        for wanted in settings.sources:
            if (source := names.find(wanted)) is None:
                raise InputError(f'the source "{wanted}" is not in the network.{names.hint(wanted)}')
            network.sources.append(source)
    if not network.sources:
        raise InputError("does not say which node is the source. Run `trnrp import` with --source ID.")


def _assemble(
    name: str, buses: dict[str, Bus], network: Network, radial: Radial, settings: ImportSettings
) -> Instance:
    layout = lay_out_buses(network, radial, settings)
    chances = fault_probabilities(buses, radial, layout, settings)
    times = repair_times(buses, settings)
    counts, weight = weights(buses, settings.weight)
    nodes = []
    for bus, chance, time, count in zip(buses, chances, times, counts, strict=True):
        x, y = layout.positions.get(bus, (None, None))
        nodes.append(
            Node(
                id=bus,
                parent=radial.parent[bus],
                x=x,
                y=y,
                fault_probability=chance,
                repair_time=time,
                customers=count,
            )
        )
    journeys = plan_travel(list(buses), network, radial, layout, settings)
    units = Units("minutes" if journeys.in_minutes else None, weight, layout.unit if layout.is_map else None)
    instance = Instance(nodes, journeys.depot_position, journeys.travel, name, units=units)
    reports = {name: bus.dark for name, bus in buses.items() if bus.dark is not None}
    if not reports or settings.outages is not None:
        return instance
    if not any(reports.values()):
        assume("The status column reports no dark node, so it is not used: everything is dark.")
        return instance
    return instance.with_outage(dark_nodes(instance, reports))
