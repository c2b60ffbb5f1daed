"""From buses and branches to a forest: what feeds each bus, what has no supply, and what makes a loop."""

from typing import NamedTuple

from trnrp.importers.network import Branch, Network
from trnrp.instances.assumptions import assume, counted, some
from trnrp.runtime.errors import InputError


class Radial(NamedTuple):
    parent: dict[str, str | None]  # of each connected bus, parents first
    feed: dict[str, Branch]  # the branch from its parent
    unconnected: list[str]
    cut: list[Branch]


def make_radial(network: Network, break_loops: bool) -> Radial:
    """Breadth first from the sources, so that with loops broken each bus keeps a path of fewest branches."""
    between: dict[frozenset[str], list[Branch]] = {}
    for branch in network.branches:
        if branch.closed and not branch.spare and branch.start != branch.end:
            between.setdefault(frozenset((branch.start, branch.end)), []).append(branch)
    neighbours: dict[str, list[tuple[str, Branch]]] = {name: [] for name in network.buses}
    merged = [_merge(parallel) for parallel in between.values()]
    for branch in merged:
        neighbours[branch.start].append((branch.end, branch))
        neighbours[branch.end].append((branch.start, branch))

    parent: dict[str, str | None] = dict.fromkeys(network.sources)
    feed, queue = {}, list(parent)
    for bus in queue:
        for other, branch in neighbours[bus]:
            if other not in parent:
                parent[other], feed[other] = bus, branch
                queue.append(other)
    if merged and not feed:
        raise InputError(
            f"nothing is connected to the source {some(queue)}. Close its switch, or name the true "
            "source with --source."
        )
    cut = [b for b in merged if b.start in parent and feed.get(b.start) is not b and feed.get(b.end) is not b]
    if cut and not break_loops:
        raise InputError(
            f"is not radial: it has {counted(len(cut), 'loop')}. {_describe_loop(cut[0], parent)} Open a "
            "switch "
            "in each loop, or give --break-loops, which cuts them and says where."
        )
    radial = Radial(parent, feed, [name for name in network.buses if name not in parent], cut)
    _tell(
        network,
        radial,
        [branch.name for branch, group in zip(merged, between.values(), strict=True) if group[1:]],
    )
    return radial


def _merge(parallel: list[Branch]) -> Branch:
    if len(parallel) == 1:
        return parallel[0]
    lengths = [branch.length for branch in parallel if branch.length is not None]
    name = " + ".join(dict.fromkeys(branch.name for branch in parallel))
    return parallel[0]._replace(name=name, length=max(lengths, default=None))


def _describe_loop(closing: Branch, parent: dict[str, str | None]) -> str:
    one, other = [closing.start], [closing.end]
    for path in (one, other):
        while (above := parent[path[-1]]) is not None:
            path.append(above)
    if one[-1] != other[-1]:
        return f'"{closing.name}" joins the areas of the sources "{one[-1]}" and "{other[-1]}".'
    while len(one) > 1 and len(other) > 1 and one[-2] == other[-2]:
        del one[-1], other[-1]
    return f'"{closing.name}" closes the loop through {some([*one, *other[-2::-1]], 12)}.'


def _tell(network: Network, radial: Radial, merged: list[str]) -> None:
    if merged:
        assume(f"Parallel elements are merged in {counted(len(merged), 'place')}: {some(merged, 1)}.")
    if opened := [branch.name for branch in network.branches if not branch.closed]:
        assume(f"Open or out of service, and so carrying no supply: {some(opened, 8)}.")
    if radial.unconnected:
        buses = [network.buses[name] for name in radial.unconnected]
        customers, kw = sum(bus.customers or 0 for bus in buses), sum(bus.kw or 0 for bus in buses)
        lost = f", with {customers:,.0f} customers and {kw:,.0f} kW" if customers or kw else ""
        assume(
            f"Left out, as no source reaches them: {counted(len(buses), 'bus')}{lost}: "
            f"{some(radial.unconnected)}."
        )
    if radial.cut:
        assume(
            f"{counted(len(radial.cut), 'loop')} cut, so that each bus keeps a path of fewest branches "
            "to a source."
        )
