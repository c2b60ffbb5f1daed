"""Busbars that closed switches couple are electrically one bus, so what runs between two such is parallel."""

from collections.abc import Callable

from trnrp.importers.network import Branch, Network
from trnrp.instances.assumptions import assume, some

BranchTest = Callable[[Branch], bool]


def merge_between_busbars(network: Network, is_coupler: BranchTest, may_merge: BranchTest) -> None:
    """Mark as spare each branch that `may_merge` and only doubles another, and keep one source a busbar."""
    joined: dict[str, str] = {}

    def busbar(bus: str) -> str:
        while (above := joined.get(bus, bus)) != bus:
            joined[bus] = joined.get(above, above)
            bus = above
        return bus

    live = [(n, branch) for n, branch in enumerate(network.branches) if branch.closed and not branch.spare]
    kept, doubles = set[frozenset[str]](), []  # a second branch between the same two buses is merged later
    for number, branch in (pair for pair in live if is_coupler(pair[1])):
        ends = frozenset((branch.start, branch.end))
        if len(ends) == 2 and ends not in kept:
            if (one := busbar(branch.start)) != (other := busbar(branch.end)):
                joined[one] = other
                kept.add(ends)
            elif may_merge(branch):
                doubles.append(number)
    first: dict[frozenset[str], frozenset[str]] = {}
    for number, branch in (pair for pair in live if may_merge(pair[1]) and not is_coupler(pair[1])):
        ends, bars = frozenset((branch.start, branch.end)), frozenset(map(busbar, (branch.start, branch.end)))
        if len(bars) == 2 and first.setdefault(bars, ends) != ends:
            doubles.append(number)
    for number in doubles:
        network.branches[number] = network.branches[number]._replace(spare=True)
    if doubles:
        names = list(dict.fromkeys(network.branches[number].name for number in doubles))
        assume(f"In parallel between coupled busbars, and so merged with another branch: {some(names)}.")
    sources: dict[str, str] = {}
    if extra := [bus for bus in network.sources if sources.setdefault(busbar(bus), bus) != bus]:
        assume(f"Coupled to another source's busbar, and so fed from it: {some(extra)}.")
        network.sources = list(sources.values())
