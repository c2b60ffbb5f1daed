"""What `status` says: the storm so far, and when each dark area should be back."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from trnrp.dispatch.clock import Clock, span
from trnrp.dispatch.scene import Scene
from trnrp.dispatch.situation import CrewView, DarkArea

if TYPE_CHECKING:
    from trnrp.dispatch.forecast import Forecast
    from trnrp.dispatch.orders import Order
    from trnrp.dispatch.snapshot import Snapshot


@dataclass(frozen=True)
class Area:
    """All that is dark below one known fault. Its times are None while no crew is on shift.

    Attributes:
        top: The id of the known fault.
        nodes: How many nodes are dark there.
        customers: How many customers are.
        median: The median time from now until its last customer has service.
        p90: The time that is exceeded in at most one simulated storm in ten.
        median_at: The median by the clock, rounded up, in ISO 8601. None without a clock.
        p90_at: The same for `p90`.
        median_text: The median in words, such as "by 16:40".
        p90_text: The same for `p90`.
    """

    top: str
    nodes: int
    customers: float
    median: float | None = None
    p90: float | None = None
    median_at: str | None = None
    p90_at: str | None = None
    median_text: str | None = None
    p90_text: str | None = None


@dataclass(frozen=True)
class Status:
    """A live outage so far, and when each dark area should be back.

    Attributes:
        areas: An `Area` for each known fault, the most customers first.
        crews: A `CrewView` for each crew.
        orders: An `Order` for each free crew that should move.
        next_stop: The stop of the first order, or else of a crew at work. None once all have service.
        customers_dark: The customers without service.
        time: The time since the start.
        as_of: The same by the clock, in ISO 8601. None without a clock.
        as_of_text: The same in words.
        cost_so_far: The cost up to that time.
        stops: How many stops have been made.
        crew_at: The id of the first crew's node, or None at the depot.
        policy: The name of the policy that advises.
        scenarios: How many storms were simulated for the restoration times.
        simulated_under: What played them: `policy`, unless that was too slow. None where none were played.
        warnings: Where a repair could bring service up to another crew.
        notes: What had to be assumed, or why another policy advises.
        revision: The number of entries that the journal had.
    """

    next_stop: str | None
    customers_dark: float
    time: float
    cost_so_far: float
    stops: int
    crew_at: str | None
    policy: str
    notes: tuple[str, ...]
    areas: tuple[Area, ...]
    scenarios: int
    simulated_under: str | None
    as_of: str | None
    as_of_text: str | None
    crews: tuple[CrewView, ...]
    orders: tuple["Order", ...]
    warnings: tuple[str, ...]
    revision: int
    _snapshot: "Snapshot" = field(repr=False, compare=False)
    _forecast: "Forecast | None" = field(repr=False, compare=False)


def timed_area(area: DarkArea, times: tuple[float, float] | None, scene: Scene, clock: Clock | None) -> Area:
    if times is None:
        return Area(area.top, area.nodes, area.customers)
    if clock is None:
        median_text, p90_text = (f"in {span(time, scene.instance.units)}" for time in times)
        return Area(area.top, area.nodes, area.customers, *times, None, None, median_text, p90_text)
    median, p90 = (clock.promised(scene.time + time) for time in times)
    texts = f"by {clock.text(median, scene.time)}", f"by {clock.text(p90, scene.time)}"
    return Area(area.top, area.nodes, area.customers, *times, clock.iso(median), clock.iso(p90), *texts)
