"""From what customers' meters say to where the dark areas start."""

from collections.abc import Collection

import numpy as np

from trnrp.dispatch.feeder import Feeder
from trnrp.instances.assumptions import assume
from trnrp.model.instance import Instance
from trnrp.runtime.arrays import Flags
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike


def read_meters(path: PathLike, instance: Instance) -> tuple[list[str], list[str]]:
    """The ids that a file reports out, and those that it reports back. It is read as an outage file is."""
    from trnrp.instances.names import Names
    from trnrp.instances.outage import read_reports

    names, is_out = Names(instance.ids), dict[str, bool]()
    for where, name, dark in read_reports(path, names):
        if (node := names.find(name)) is None:
            raise InputError(f'{where}: "{name[:100]}" is not a node of {instance.name}.{names.hint(name)}')
        if is_out.setdefault(node, dark) != dark:
            raise InputError(f'{where}: node "{node}" is reported both dark and live. Keep one report.')
    if not is_out:
        assume(f"{path} lists no meter, so none is taken to be out.")
    return [node for node, out in is_out.items() if out], [node for node, out in is_out.items() if not out]


def likely_tops(
    feeder: Feeder, out: Collection[int], back: Collection[int], can_start: Flags, ruled_out: Collection[int]
) -> list[int]:
    """The highest nodes whose customers are all out: one fault there is likelier than one at each meter.

    A dark area starts only where `can_start` allows, and not at a node that is `ruled_out` or cannot fail.
    Failing any such node above it, a meter that is out is a top itself.
    """
    instance, tree = feeder.original, feeder.tree
    is_out = feeder.fed_through(out)
    supplied = (instance.customers > 0) & ~is_out
    supplied[list(back)] = True

    def any_below(flags: Flags) -> Flags:
        counts = np.append(0, np.cumsum(flags[tree.order]))
        found: Flags = counts[tree.end] > counts[tree.first]
        return found

    possible = can_start & (instance.fault_probability > 0) & any_below(is_out) & ~any_below(supplied)
    possible[list(ruled_out)] = False
    possible[list(out)] = True
    return tree.tops(np.flatnonzero(possible).tolist())


def off_the_live_paths(feeder: Feeder, top: int, back: Collection[int]) -> list[int]:
    """The highest nodes below `top` that feed no meter that is back, though they feed customers."""
    live = {node for meter in back for node in feeder.path(top, meter)}
    beside = [child for node in live for child in feeder.tree.children[node] if child not in live]
    return [node for node in beside if feeder.customers_downstream[node] > 0]
