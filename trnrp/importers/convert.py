"""`import_network`: read a file, make it radial, and give it weights, probabilities and travel."""

import gc
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from trnrp.importers.coordinates import place_buses
from trnrp.importers.formats import format_of, read_network, tell_unused
from trnrp.importers.network import Bus, Network
from trnrp.importers.positions import placement_of
from trnrp.importers.radial import Radial, check_radial, trace_supply
from trnrp.importers.sections import settle_sections
from trnrp.importers.settings import ImportSettings
from trnrp.importers.sources import choose_sources
from trnrp.importers.survey import Gap, Survey
from trnrp.importers.travel import choose_travel
from trnrp.importers.values import fault_probabilities, priorities, repair_times, weights
from trnrp.instances.assumptions import assume, collecting_assumptions
from trnrp.instances.outage import dark_nodes, read_outage
from trnrp.model.instance import MAX_NODES, Instance, Node, Units
from trnrp.runtime.errors import InputError, located
from trnrp.runtime.files import PathLike
from trnrp.runtime.limits import Progress, no_progress


@dataclass(frozen=True)
class Imported:
    """An instance, with what the import found and what it had to assume.

    Attributes:
        instance: The network.
        assumptions: A sentence for each thing that the files left open.
        loads: The number of load elements of a model or, in a table, of nodes with customers or kW.
        kw: The total demand, or None where the files give none.
        unconnected: The ids of the buses that no source reaches, which are left out.
        cut: For each branch that was cut to break a loop, its name and its two buses.
        pieces: How many separate pieces the unconnected buses form.
        gaps: A `Gap` for each of up to 100 of those pieces, narrowest first.
    """

    instance: Instance
    assumptions: tuple[str, ...]
    loads: int
    kw: float | None
    unconnected: tuple[str, ...]
    cut: tuple[tuple[str, str, str], ...]
    pieces: int = 0
    gaps: tuple[Gap, ...] = ()


def import_network(path: PathLike, *, progress: Progress = no_progress, **settings: Any) -> Imported:
    """Make an instance of a table, GIS layers, or an OpenDSS, pandapower, MATPOWER or GraphML file.

    Args:
        path: The file, or a folder of GIS layers.
        progress: Called with the share of the work that is done, from 0 to 1.
        **settings: The flags of `trnrp import`, as the keywords below. A value in the file outranks a keyword
            that fills in values.

    Keyword Args:
        sources (list): The nodes on live supply, each an id or a pair of x and y.
        break_loops (bool): Cut loops, in place of refusing them.
        fault_probability (float): For each node that has none.
        fault_rate (float): In place of that, the faults on each km of the line that feeds a node.
        repair_time (float): Minutes, for each node that has none.
        inspection_time (float): Minutes spent at every stop.
        weight (str): What the cost counts: "customers", "kw" or "nodes".
        outages (path): An outage file to keep in the instance.
        depot (str or tuple): Where crews start: an id, or a pair of x and y.
        speed (float or str): In km/h, or text such as "25mph".
        travel (str): "straight", or "lines" to drive along the feeder.
        travel_matrix (path): A file of the times between all nodes.
        roads (path): A road map, as an edge list or GraphML.
        road_coordinates (path): A file with the id, x and y of its junctions.
        coordinates (path): A file with the id, x and y of each node.
        coordinate_unit (str): "m", "km", "ft", "kft", "mi", "degrees" or "drawing".
        length_unit (str): The unit of lengths that state none.
        swap_xy (bool): Exchange the nodes' two coordinates.
        edges (path): An edge list, for a table of nodes without parents.
        sheet (str): The sheet of a workbook that holds the nodes.
        edge_sheets (list): The sheets that hold the lines.
        columns (dict): The header of each field that is not recognised. An empty one sets the field aside.
        open_values (list): The switch states that mean open.
        encoding (str): The code page of text files, such as "cp1251".
        decimal (str): The decimal mark: "point" or "comma".
        lines (list): The GIS layers of lines, each a layer's name or a file.
        switches (list): The GIS layers of switches.
        customers (list): The GIS layers of customers or transformers.
        where (dict): For a field of the GIS layers, the value or values of the features to keep.
        crs (str): The coordinate system of the GIS layers, such as "EPSG:32618".
        tolerance (float): The widest gap between GIS lines to close, in metres.
        time_limit (float): Seconds that OpenDSS may take.

    Returns:
        The instance, with what was found and what had to be assumed.

    Raises:
        InputError: A file cannot be read, the network is not radial, or a value that it needs is missing.
    """
    return convert(path, ImportSettings(**settings), progress)


def convert(
    path: PathLike,
    settings: ImportSettings,
    progress: Progress = no_progress,
    look: Callable[[Survey, Radial], None] = lambda survey, radial: None,
) -> Imported:
    """`look` sees the network as it was read, even one that is then refused."""
    with collecting_assumptions() as assumptions, _without_cycle_collection():
        progress(0.0)
        kind = format_of(path)
        network, settings = read_network(path, kind, settings)
        progress(0.6)
        if settings.coordinates is not None:
            place_buses(network, settings.coordinates, settings.dialect)
        with located(path):
            if len(network.buses) > MAX_NODES:
                raise InputError(f"has {len(network.buses):,} buses, past the limit of {MAX_NODES:,}.")
            survey = Survey(network, settings)
            choose_sources(survey)
            radial = trace_supply(network)
            settle_sections(network, radial, settings)
            survey = Survey(network, settings)  # sections may have placed buses
            look(survey, radial)
            check_radial(network, radial, settings.break_loops, survey.where)
            if radial.unconnected:
                survey.tell_open_switches()
            tell_unused(path, kind, network, settings)
            buses = {name: bus for name, bus in network.buses.items() if name in radial.parent}
            progress(0.7)
            instance = _assemble(network.name or Path(path).stem, buses, network, radial, settings)
            gaps = survey.gaps if radial.unconnected else []
        if settings.outages is not None:
            instance = instance.with_outage(read_outage(settings.outages, instance))
    progress(1.0)
    kw = [bus.kw for bus in buses.values() if bus.kw is not None]
    return Imported(
        instance=instance,
        assumptions=tuple(assumptions),
        loads=sum(bus.loads or bool(bus.customers or bus.kw) for bus in buses.values()),
        kw=math.fsum(kw) if kw else None,
        unconnected=tuple(radial.unconnected),
        cut=tuple((branch.name, branch.start, branch.end) for branch in radial.cut),
        pieces=survey.pieces_without_supply if radial.unconnected else 0,
        gaps=tuple(gaps),
    )


@contextmanager
def _without_cycle_collection() -> Iterator[None]:
    """A large network is millions of small objects and no cycles, which the collector would scan in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _assemble(
    name: str, buses: dict[str, Bus], network: Network, radial: Radial, settings: ImportSettings
) -> Instance:
    placement = placement_of(network, radial, settings)
    chances = fault_probabilities(buses, radial, placement, settings)
    times = repair_times(buses, settings)
    counts, weight = weights(buses, settings.weight)
    nodes = []
    values = zip(buses, chances, times, counts, priorities(buses, counts, weight == "kW"), strict=True)
    for bus, chance, time, count, priority in values:
        x, y = placement.positions.get(bus, (None, None))
        nodes.append(
            Node(
                id=bus,
                parent=radial.parent[bus],
                x=x,
                y=y,
                fault_probability=chance,
                repair_time=time,
                customers=count,
                priority=priority,
            )
        )
    choice = choose_travel(list(buses), network, radial, placement, settings)
    units = Units(
        "minutes" if choice.in_minutes else None, weight, placement.unit if placement.is_map else None
    )
    instance = Instance(
        nodes,
        choice.depot_position,
        choice.travel,
        name,
        units=units,
        inspection_time=settings.inspection_time or 0.0,
    )
    reports = {name: bus.dark for name, bus in buses.items() if bus.dark is not None}
    if not reports or settings.outages is not None:
        return instance
    if not any(reports.values()):
        assume("The status column reports no dark node, so it is not used: everything is dark.")
        return instance
    return instance.with_outage(dark_nodes(instance, reports))
