"""From buses and branches to a forest: what feeds each bus, what has no supply, and what makes a loop."""

from collections.abc import Callable
from typing import NamedTuple

from trnrp.importers.network import Branch, Network
from trnrp.instances.assumptions import assume, some
from trnrp.runtime.errors import InputError
from trnrp.runtime.words import counted

_MORE_LOOPS_NAMED = 4


class Radial(NamedTuple):
    parent: dict[str, str | None]  # of each connected bus, parents first
    feed: dict[str, Branch]  # the branch from its parent
    unconnected: list[str]
    cut: list[Branch]
    merged: tuple[str, ...] = ()  # the names of parallel branches


def trace_supply(network: Network) -> Radial:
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
    cut = [b for b in merged if b.start in parent and feed.get(b.start) is not b and feed.get(b.end) is not b]
    parallel = (branch.name for branch, group in zip(merged, between.values(), strict=True) if group[1:])
    return Radial(parent, feed, [name for name in network.buses if name not in parent], cut, tuple(parallel))


def check_radial(network: Network, radial: Radial, break_loops: bool, where: Callable[[str], str]) -> None:
    """Refuse what is no forest, and tell what was left out. `where` gives the words that place a bus."""
    if not network.sources:
        raise InputError(
            "does not say which node is the source. Run `trnrp import` with --source ID, or --source X,Y."
        )
    if not radial.feed and any(b.closed and not b.spare and b.start != b.end for b in network.branches):
        raise InputError(
            f"nothing is connected to the source {some(network.sources)}. Close its switch, or name the true "
            "source with --source."
        )
    if radial.cut and not break_loops:
        first, *rest = radial.cut
        more = ", ".join(f'"{branch.name}"{where(branch.end)}' for branch in rest[:_MORE_LOOPS_NAMED])
        raise InputError(
            f"is not radial: it has {counted(len(radial.cut), 'loops')}. "
            f"{_describe_loop(first, radial.parent, where(first.end))} "
            f"{f'Others close with {more}. ' if rest else ''}"
            "Open a switch in each loop, or give --break-loops, which cuts them and says where."
            + (" --plot FILE.png draws them." if where(first.end) else "")
        )
    _tell(network, radial)


def loop_of(closing: Branch, parent: dict[str, str | None]) -> list[str]:
    """The buses from the branch's start to its end, the long way round, which may be by two sources."""
    one, other = _path_up(closing.start, parent), _path_up(closing.end, parent)
    if one[-1] != other[-1]:
        return [*one, *other[::-1]]
    while len(one) > 1 and len(other) > 1 and one[-2] == other[-2]:
        del one[-1], other[-1]
    return [*one, *other[-2::-1]]


def _path_up(bus: str, parent: dict[str, str | None]) -> list[str]:
    path = [bus]
    while (above := parent[path[-1]]) is not None:
        path.append(above)
    return path


def _merge(parallel: list[Branch]) -> Branch:
    if len(parallel) == 1:
        return parallel[0]
    lengths = [branch.length for branch in parallel if branch.length is not None]
    name = " + ".join(dict.fromkeys(branch.name for branch in parallel))
    return parallel[0]._replace(name=name, length=max(lengths, default=None))


def _describe_loop(closing: Branch, parent: dict[str, str | None], where: str) -> str:
    one, other = (_path_up(bus, parent)[-1] for bus in (closing.start, closing.end))
    if one != other:
        return f'"{closing.name}"{where} joins the areas of the sources "{one}" and "{other}".'
    return f'"{closing.name}"{where} closes the loop through {some(loop_of(closing, parent), 12)}.'


def _tell(network: Network, radial: Radial) -> None:
    if merged := radial.merged:
        assume(f"Parallel elements are merged in {counted(len(merged), 'places')}: {some(merged, 1)}.")
    if opened := [branch.name for branch in network.branches if not branch.closed]:
        assume(f"Open or out of service, and so carrying no supply: {some(opened, 8)}.")
    if radial.unconnected:
        buses = [network.buses[name] for name in radial.unconnected]
        customers, kw = sum(bus.customers or 0 for bus in buses), sum(bus.kw or 0 for bus in buses)
        demand = f" and {kw:,.0f} kW" if kw else ""
        lost = f", with {customers:,.0f} customers{demand}" if customers or kw else ""
        assume(
            f"Left out, as no source reaches them: {counted(len(buses), 'buses')}{lost}: "
            f"{some(radial.unconnected)}."
        )
    if radial.cut:
        assume(
            f"{counted(len(radial.cut), 'loops')} cut, so that each bus keeps a path of fewest branches "
            "to a source."
        )
