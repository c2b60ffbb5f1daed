"""Starting a journal from the console's first page."""

from collections.abc import Callable, Mapping

from trnrp.console.bodies import Start, Upload
from trnrp.console.demo_feeder import demo_feeder
from trnrp.console.uploads import refuse_table_values, saved, uploaded_network
from trnrp.instances.crews import load_crews
from trnrp.instances.examples import EXAMPLES
from trnrp.instances.names import Names
from trnrp.instances.outage import Meters, dark_nodes, read_outage
from trnrp.model.crew import Crew, Crews
from trnrp.model.instance import Instance
from trnrp.runtime.errors import InputError

Networks = Mapping[str, Callable[[], Instance]]
"""Those that the first page offers, by name. A request can pick among these and no others."""

BUILT_IN: Networks = {"demo": demo_feeder, **EXAMPLES}


def chosen_instance(start: Start, networks: Networks) -> Instance:
    if isinstance(start.network, Upload):
        instance = uploaded_network(start.network, start.fault_probability, start.repair_time)
    elif start.network in networks:
        refuse_table_values(start.fault_probability, start.repair_time)
        instance = networks[start.network]()
    else:
        raise InputError(
            f'"{start.network}" is not on offer. Upload a file, or pick from {", ".join(networks)}.'
        )
    if isinstance(start.outages, Upload):
        with saved(start.outages) as path:
            return instance.with_outage(read_outage(Meters(path) if start.meters else path, instance))
    if start.outages:
        names = Names(instance.ids)
        reports = {names.find(name) or name: True for name in start.outages}
        return instance.with_outage(dark_nodes(instance, reports, start.meters))
    if start.meters:
        raise InputError("the outage list is said to be of meters, but there is none. Give the list.")
    return instance


def chosen_crews(start: Start, instance: Instance) -> Crews:
    if isinstance(start.crews, Upload):
        with saved(start.crews) as path:
            return load_crews(path, instance)
    if isinstance(start.crews, int):
        return start.crews
    names = Names(instance.ids)
    return [
        Crew(row.name, row.start and (names.find(row.start) or row.start), row.ready_at)
        for row in start.crews
    ]
